# The cluster needs a device plugin for nvidia.com/gpu, and driver 525 or later.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../base]
images:
  - { name: dunlin, newTag: cuda }
patches:
  - patch: |
      apiVersion: apps/v1
      kind: StatefulSet
      metadata: { name: dunlin }
      spec:
        template:
          spec:
            tolerations:
              - { key: nvidia.com/gpu, operator: Exists, effect: NoSchedule }
            containers:
              - name: dunlin
                env:
                  # Exits if the GPU cannot be used, where auto would serve from the CPU.
                  - { name: DUNLIN_BACKEND, value: hybrid }
                resources:
                  limits: { nvidia.com/gpu: 1 }
