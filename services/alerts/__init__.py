"""Alerts: rules, states and delivery."""
