"""Files in and out: input data, snapshots, XDMF, the reader and plots."""
