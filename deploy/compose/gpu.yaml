# On top of compose.yaml. The host needs NVIDIA's container toolkit, and driver 525 or later.
services:
  dunlin:
    image: dunlin:cuda
    build: { target: cuda }
    environment:
      # Exits if the GPU cannot be used, where auto would serve from the CPU.
      DUNLIN_BACKEND: hybrid
    deploy:
      resources:
        reservations:
          devices:
            - { driver: nvidia, count: 1, capabilities: [gpu] }
