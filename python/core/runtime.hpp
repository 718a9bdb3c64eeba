#pragma once

#include <mpi.h>

#include <string>

// MPI and PETSc in a process that is Python's.

namespace subcell::python {

/// Starts those of MPI, PETSc and SLEPc that have not been started, and ends them after the interpreter. It
/// leaves the signals and the environment as they are.
void start_runtime();

/// The text of the lowest rank that has any, on every rank. Collective.
std::string first_text(MPI_Comm comm, std::string own);

}  // namespace subcell::python
