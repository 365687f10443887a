apiVersion: 1

providers:
  - name: potline
    type: file
    folder: Potline
    folderUid: potline
    allowUiUpdates: false
    updateIntervalSeconds: 60
    options:
      path: /etc/grafana/dashboards
