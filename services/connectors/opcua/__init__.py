"""OPC UA: finding the tags, subscribing to them, and making readings of their changes."""
