"""Stand-ins for real devices, on 127.0.0.1 or on a pty."""
