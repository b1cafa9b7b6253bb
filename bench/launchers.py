"""Commands that start MPI ranks on this machine alone, over loopback and shared memory, by Debian's names."""

import os

LAUNCHERS = {
    "Open MPI": [
        *("mpirun.openmpi", "--host", "localhost:2", "--oversubscribe", "--bind-to", "none"),
        *("--mca", "pml", "ob1", "--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"),
        *(["--allow-run-as-root"] if os.geteuid() == 0 else []),
    ],
    "MPICH": [
        *("mpirun.mpich", "-launcher", "fork", "-hosts", "127.0.0.1", "-iface", "lo"),
        *("-genv", "UCX_TLS", "self,sm"),
    ],
}
