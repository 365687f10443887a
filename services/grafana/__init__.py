"""Installing the dashboards into a site's own Grafana."""
