"""MPI agreement, matrices and blocks distributed by rows, and factorisations."""
