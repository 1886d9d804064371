"""What `meterd operator` does. Each order reads the chain first, and sends only what is lacking."""
