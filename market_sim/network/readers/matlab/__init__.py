"""The small part of MATLAB in which case files are written. Nothing in a file is executed."""
