"""One round as a deterministic state machine. Engines add network, disk and clock."""
