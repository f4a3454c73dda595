"""Settings, and the one loop that all equations share: output, progress, stopping, restart."""
