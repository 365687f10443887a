"""Reading and plant models, and a processor for each stream: from readings to activity and emissions."""
