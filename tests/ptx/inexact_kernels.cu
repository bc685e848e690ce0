// Kernels that scripts/check-ptx must refuse, when they are compiled with --use_fast_math.

extern "C" __global__ void Flushes(float* x) { x[0] = x[1] * x[2]; }
extern "C" __global__ void Fuses(double* x) { x[0] += x[1] * x[1]; }
extern "C" __global__ void Adds(double* x) { x[0] = x[1] + x[2]; }
extern "C" __global__ void Subtracts(double* x) { x[0] = x[1] - x[2]; }
extern "C" __global__ void Multiplies(double* x) { x[0] = x[1] * x[2]; }
