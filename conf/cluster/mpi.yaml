kind: mpi
