apiVersion: v1
kind: Service
metadata:
  name: stream-calc
spec:
  selector:
    app.kubernetes.io/name: stream-calc
  ports:
    - name: web
      port: 6066
      targetPort: web
