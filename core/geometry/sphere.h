// Converts longitude and latitude to unit vectors, and chord lengths to great-circle meters.
//
// The C library's sin, cos and asin differ in the last bit between versions and CPUs. These
// functions use only +, -, * and sqrt, which IEEE 754 fixes, so every machine gets the same bits.
#pragma once

#include <array>
#include <span>

namespace dunlin::internal {

// Takes degrees. Each component is within 4e-16 of the exact value. Longitudes 180 and -180 give
// the same vector, as do all longitudes at a pole.
std::array<double, 3> UnitVector(double longitude, double latitude);
// UnitVector for an array of (longitude, latitude) pairs, using SIMD.
void UnitVectors(std::span<const double> degrees, double* vectors);

// The great-circle distance for a chord of the unit sphere. It never decreases as `chord` grows, so
// it keeps the order of neighbors.
double ChordToMeters(double chord);

// Applies ChordToMeters in place, using SIMD where it can. No chord may exceed `longest`.
void ChordsToMeters(std::span<double> chords, double longest);

}  // namespace dunlin::internal
