apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../kubernetes/base, kubernetes.yaml]
configMapGenerator:
  - { name: nats, files: [nats.conf] }
patches:
  - target: { kind: StatefulSet, name: dunlin }
    patch: |
      - { op: replace, path: /spec/replicas, value: 3 }
      - { op: replace, path: /spec/serviceName, value: dunlin-replicas }
      - { op: add, path: /spec/podManagementPolicy, value: Parallel }
      # NATS has the volumes.
      - { op: remove, path: /spec/volumeClaimTemplates }
      - { op: remove, path: /spec/template/spec/containers/0/volumeMounts/0 }
      - op: add
        path: /spec/template/spec/containers/0/envFrom
        value: [{ secretRef: { name: dunlin-replica } }]
      - op: add
        path: /spec/template/spec/containers/0/env/-
        value: { name: DUNLIN_DATA_DIR, value: "" }
      - op: add
        path: /spec/template/spec/containers/0/env/-
        value: { name: POD, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
      - op: add
        path: /spec/template/spec/containers/0/env/-
        value: { name: DUNLIN_ADVERTISE, value: "$(POD).dunlin-replicas:7460" }
      - op: add
        path: /spec/template/spec/topologySpreadConstraints
        value:
          - maxSkew: 1
            topologyKey: kubernetes.io/hostname
            whenUnsatisfiable: ScheduleAnyway
            labelSelector: { matchLabels: { app.kubernetes.io/name: dunlin } }
