#pragma once

#include "solve/settings.hpp"
#include "space/projection.hpp"

// Reads the options of the space and the solvers. Each group is read only by a run that it applies to.

namespace subcell {

struct Discretisation {
  int degree = 2;
  std::optional<Projection> projection;  ///< of the initial data; by default the scheme's own
  bool smooth = false;                   ///< the paper's schemes start from an L2 projection
};

Discretisation read_discretisation(MPI_Comm comm, int degree = 2);
double read_end_time(MPI_Comm comm, double fallback);
SteadySettings read_steady_settings(MPI_Comm comm);
bool read_uniqueness_check(MPI_Comm comm);
TimeSettings read_time_settings(MPI_Comm comm, bool paper_scheme);
SpectrumSettings read_spectrum_settings(MPI_Comm comm);

/// The word for a method in -steady_method.
const char* name(SteadyMethod method);

}  // namespace subcell
