# The cluster needs NVIDIA's device plugin.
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
                resources:
                  limits: { nvidia.com/gpu: 1 }
