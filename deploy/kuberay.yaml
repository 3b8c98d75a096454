# A Ray cluster for robustmax, under the KubeRay operator, 1.6 or later. Push the Dockerfile's
# image, and name it below. Then:
#
#   kubectl apply -f deploy/kuberay.yaml
#   kubectl exec service/robustmax-head-svc -- \
#     robustmax simulate -n 1000000 -k 10 --hosts 8 --ray-address auto
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: robustmax
spec:
  rayVersion: "2.61.0"  # the image's; the operator takes authOptions only with a version
  authOptions: {mode: token}  # the operator makes a Secret, and hands it to every Ray container
  headGroupSpec:
    rayStartParams: {}
    template: &pod
      spec:
        securityContext: {runAsNonRoot: true, runAsUser: 10001}
        containers:
          - name: ray
            image: robustmax:0.1.0
            env:
              - {name: RAY_USAGE_STATS_ENABLED, value: "0"}
            resources:
              requests: {cpu: "2", memory: 4Gi}
              limits: {cpu: "2", memory: 4Gi}
            securityContext:
              allowPrivilegeEscalation: false
              capabilities: {drop: [ALL]}
  workerGroupSpecs:
    - groupName: hosts
      replicas: 3
      minReplicas: 3
      maxReplicas: 3
      rayStartParams: {}
      template: *pod
---
# Whoever can reach a Ray cluster can run code on it, so only its own pods and the operator may.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: robustmax
spec:
  podSelector:
    matchLabels: {ray.io/cluster: robustmax}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {ray.io/cluster: robustmax}
        - namespaceSelector:  # without it, only an operator in the cluster's namespace gets in
            matchLabels: {kubernetes.io/metadata.name: default}  # where the operator is installed
          podSelector:
            matchLabels: {app.kubernetes.io/component: kuberay-operator}
