"""The meter processor: readings to hourly quantities, and quantities to emissions."""
