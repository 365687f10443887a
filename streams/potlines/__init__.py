"""The potline processor: voltages or events to hourly activity, and activity to emissions."""
