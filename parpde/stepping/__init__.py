"""What all integrators share: the clock, and the interface that the run loop drives."""
