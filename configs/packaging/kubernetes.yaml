# Three members that fetch the RPKI in turns. Validators use http://erikmesh:8470.
# Put your own build of the Dockerfile in `image`, and then:
#   erikmesh keygen mesh.key
#   kubectl create secret generic erikmesh --from-file=mesh.key
#   kubectl apply -f kubernetes.yaml
apiVersion: v1
kind: Service
metadata:
  name: erikmesh
spec:
  selector: {app: erikmesh}
  ports:
    - {name: erik, port: 8470}
---
# Members find each other by this name, which must list them before they are ready.
apiVersion: v1
kind: Service
metadata:
  name: erikmesh-members
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: erikmesh}
  ports:
    - {name: erik, port: 8470}
    - {name: admin, port: 8471}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: erikmesh
spec:
  serviceName: erikmesh-members
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: erikmesh}
  template:
    metadata:
      labels: {app: erikmesh}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8471"
    spec:
      securityContext: {runAsNonRoot: true, runAsUser: 8470, runAsGroup: 8470, fsGroup: 8470}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: erikmesh}
      containers:
        - name: erikmesh
          image: erikmesh
          args:
            - --tal=/etc/tals
            - --origins
            - --mesh-key=/run/erikmesh/mesh.key
            - --join=http://erikmesh-members:8470
            - --advertise=http://$(POD).erikmesh-members:8470
          env:
            - name: POD
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
          ports:
            - {name: erik, containerPort: 8470}
            - {name: admin, containerPort: 8471}
          livenessProbe:
            httpGet: {path: /healthz, port: erik}
          readinessProbe:
            httpGet: {path: /readyz, port: erik}
          resources:
            requests: {cpu: 500m, memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /var/lib/erikmesh}
            - {name: key, mountPath: /run/erikmesh, readOnly: true}
      volumes:
        - name: key
          secret: {secretName: erikmesh, defaultMode: 0440}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
