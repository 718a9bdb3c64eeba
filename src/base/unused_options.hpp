#pragma once

#include <mpi.h>

#include <string>
#include <vector>

namespace subcell {

/// A line for the end of a message, if an unread option is nearly one that was looked for: another error in
/// the set-up is then most likely its consequence.
std::string likely_misspelling();

/// Throws an InputError for the first of `arguments` that nothing has read and that PETSc will not read
/// later. Options from the environment or a .petscrc serve other programs too, so they are left alone.
/// The message leaves out the `prefix` that they all have.
void refuse_unused_options(MPI_Comm comm, const std::vector<std::string>& arguments,
                           const std::string& prefix = "");

/// After the solve, warns of options for inner solvers that turned out not to exist.
void warn_of_unused_options(MPI_Comm comm, const std::vector<std::string>& arguments);

}  // namespace subcell
