# On top of compose.yaml. The host needs NVIDIA's container toolkit.
services:
  dunlin:
    image: dunlin:cuda
    build: { target: cuda }
    deploy:
      resources:
        reservations:
          devices:
            - { driver: nvidia, count: 1, capabilities: [gpu] }
