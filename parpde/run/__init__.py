"""The one loop that all equations share: output, progress, stopping, restart."""
