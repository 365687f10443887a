"""MQTT: the session with the broker, reading payloads, and gathering their values into readings."""
