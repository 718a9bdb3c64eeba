"""The module in a process with others: MPI, PETSc, threads, child processes, and memory."""

import pytest
from conftest import PROGRAM

SOLVE = "assert abs(subcell.Solver(velocity=(1, 0), inflow=1, steady=True).solve().mass - 1) < 1e-9"
PETSC = "from petsc4py import PETSc; PETSc.Options()['degree'] = 9; vector = PETSc.Vec().createMPI(8)"
MPI = "from mpi4py import MPI; MPI.COMM_WORLD.barrier()"


@pytest.mark.parametrize("lines, ranks", [([MPI, SOLVE, PETSC, SOLVE], 2), ([PETSC, SOLVE, MPI], 1),
                                          ([SOLVE, PETSC, MPI, SOLVE], 2), ([SOLVE, MPI, PETSC, SOLVE], 1)])
def test_it_lives_beside_mpi4py_and_petsc4py(script, lines, ranks):
    script("\n".join(["import subcell", *lines, "alive = subcell.Solver(velocity=(1, 0))",
                      "assert PETSc.Options().getAll().keys() - {'no_signal_handler'} == {'degree'}"]), ranks)


def test_all_ranks_get_all_results_and_all_exceptions(script):
    script("""
        import os, signal
        import numpy as np, pytest, subcell
        from mpi4py import MPI
        from petsc4py import PETSc
        rank = MPI.COMM_WORLD.rank
        x, y = np.meshgrid(np.linspace(0, 1, 7), np.linspace(0, 1, 5))
        cells = [[k, k + 1, k + 8, k + 7] for k in range(28) if k % 7 < 6][::-1]
        options = dict(mesh=(np.c_[x.ravel(), y.ravel()], cells), velocity=(1, 0), inflow=lambda y: y,
                       storage=1 + np.arange(24))
        for degree in (0, 2):
            together, alone = (subcell.Solver(comm=comm, degree=degree, **options) for comm in (None, MPI.COMM_SELF))
            assert (together.solve().ranks, alone.solve().ranks) == (3, 1)
            assert together.history["mass"] == pytest.approx(alone.history["mass"])
            assert together.cell_centres == pytest.approx(alone.cell_centres)
            assert together.values([0.1, 0.9]) == pytest.approx(alone.values([0.1, 0.9]))
            first, second = (np.sort(one.grid().triangles()[3]) for one in (together, alone))
            assert first == pytest.approx(second, abs=1e-7)
            assert (together._repr_png_() is not None) == (rank == 0)
        plex = PETSc.DMPlex().createBoxMesh([4, 4], simplex=False)
        assert subcell.Solver(plex, velocity=(1, 0), inflow=1, steady=True).solve().mass == pytest.approx(1)

        def source(t):
            if rank == 1 and 0.3 < t < 0.6 and troubles:
                troubles.pop()()
            return 1
        def fail():
            raise KeyError("on one rank")
        for trouble, kind in ((fail, KeyError), (lambda: os.kill(os.getpid(), signal.SIGINT), KeyboardInterrupt)):
            signal.signal(signal.SIGINT, signal.default_int_handler)
            troubles = []
            solver = subcell.Solver(dm_plex_box_faces=(6, 6), diffusion=1e-3, source=source, ts_dt=0.05)
            troubles.append(trouble)
            with pytest.raises(kind):
                solver.solve()
            assert solver.time < 0.7 and solver.solve().mass == pytest.approx(1)
        with pytest.raises(ZeroDivisionError):
            subcell.Solver(diffusion=1, initial=lambda x: 1 / (rank - 2))
        with pytest.raises(ValueError, match="cannot take a dict"):
            subcell.Solver(diffusion=1, degree={} if rank == 2 else 1)
        with pytest.raises(ValueError, match="-degree 9"):
            subcell.Solver(diffusion=1, degree=9)
        """, ranks=3)


def test_threads_and_child_processes_still_work(script):
    script(f"""
        import signal, subprocess, subcell
        from concurrent.futures import ThreadPoolExecutor
        def mass(value):
            return subcell.Solver(dm_plex_dim=1, diffusion=1, initial=lambda x: value).solve().mass
        before = subprocess.check_output("env")
        assert [round(found, 9) for found in ThreadPoolExecutor(3).map(mass, range(6))] == list(range(6))
        assert subprocess.check_output("env") == before and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
        subprocess.run(["{PROGRAM}", "-dm_plex_dim", "1", "-diffusion", "1"], check=True, stdout=subprocess.DEVNULL)
        """)


def test_a_thousand_solvers_leak_no_memory(script):
    growth = script("""
        import ctypes, gc, subcell, numpy as np
        class Info(ctypes.Structure):
            _fields_ = [("counts", ctypes.c_size_t * 10)]
        mallinfo = ctypes.CDLL(None).mallinfo2
        mallinfo.restype = Info
        KINDS = [dict(steady=True, degree=1), dict(ts_max_steps=2, ts_dt=0.5, ts_type="bounded_dirk"), dict(degree=9),
                 dict(species="a,b", source="-a*b", steady=True, degree=0),
                 dict(storage=np.ones(4), ts_max_time=0.01, ts_dt=0.01)]
        def solve(options):
            solver = subcell.Solver(dm_plex_dim=1, dm_plex_box_faces=4, velocity=1, inflow=lambda x: 1, **options)
            solver.update(inflow=lambda x: solver and 2).solve()  # a cycle
        def in_use(count):
            for k in range(count):
                try:
                    solve(KINDS[k % len(KINDS)])
                except ValueError:
                    assert "degree" in KINDS[k % len(KINDS)]
            gc.collect()
            counts = mallinfo().counts
            return counts[4] + counts[7]
        before = in_use(100)
        print(in_use(1000) - before)
        """)
    assert int(growth) < 200_000
