# docker build --tag dunlin .
# docker build --tag dunlin:cuda --target cuda .

FROM debian:12-slim AS sources
SHELL ["/bin/bash", "-o", "pipefail", "-c"]
WORKDIR /src
COPY scripts/lib/packages.sh scripts/lib/
RUN source scripts/lib/packages.sh && install_packages "${PRODUCT_PACKAGES[@]}"
COPY . .

FROM sources AS build-cpu
RUN cmake -B build -G Ninja -DDUNLIN_BUILD_TESTS=OFF -DDUNLIN_CUDA=OFF \
    && cmake --build build --parallel "$(nproc)" \
    && cmake --install build --component programs --prefix /out --strip

# The oldest CUDA that knows all the architectures. It needs driver 525, where CUDA 13 needs 580.
FROM nvidia/cuda:12.8.1-devel-ubuntu22.04 AS cuda-toolkit

FROM sources AS build-cuda
COPY --from=cuda-toolkit /usr/local/cuda-12.8 /usr/local/cuda
RUN cmake -B build -G Ninja -DDUNLIN_BUILD_TESTS=OFF -DDUNLIN_NVCC=/usr/local/cuda/bin/nvcc \
    && grep -q '^CMAKE_CUDA_COMPILER:' build/CMakeCache.txt \
    && cmake --build build --parallel "$(nproc)" \
    && cmake --install build --component programs --prefix /out --strip

FROM debian:12-slim AS runtime
SHELL ["/bin/bash", "-o", "pipefail", "-c"]
COPY scripts/lib/packages.sh /tmp/
RUN source /tmp/packages.sh && install_packages "${RUNTIME_PACKAGES[@]}" \
    && rm -rf /tmp/packages.sh /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --shell /usr/sbin/nologin dunlin \
    && install -d -o dunlin -g dunlin -m 700 /var/lib/dunlin
# The server refuses these addresses until it has --tokens, --tls-client-ca or
# --allow-unauthenticated.
ENV DUNLIN_LISTEN=0.0.0.0:7460 DUNLIN_HTTP=0.0.0.0:7461 DUNLIN_DATA_DIR=/var/lib/dunlin
USER 10001:10001
VOLUME /var/lib/dunlin
EXPOSE 7460 7461
HEALTHCHECK --interval=10s --timeout=5s --start-period=5m CMD ["dunlin-server", "--probe"]
ENTRYPOINT ["dunlin-server"]

# The CUDA runtime is linked in, and NVIDIA's container toolkit brings the driver. GKE mounts the
# driver at /usr/local/nvidia instead, and leaves it to the image to look there.
FROM runtime AS cuda
ENV NVIDIA_VISIBLE_DEVICES=all NVIDIA_DRIVER_CAPABILITIES=compute,utility \
    LD_LIBRARY_PATH=/usr/local/nvidia/lib64
COPY --from=build-cuda /out/bin/ /usr/local/bin/

# Last, and so the default.
FROM runtime AS cpu
COPY --from=build-cpu /out/bin/ /usr/local/bin/
