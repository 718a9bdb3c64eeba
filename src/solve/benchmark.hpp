#pragma once

#include "solve/transient/transient.hpp"

namespace subcell {

struct BenchmarkResult {
  double residual_ns_per_dof = 0;  ///< one whole residual; in time, one whole stage of the integrator
  double matmult_ns_per_dof = 0;   ///< one MatMult with the space's assembled AIJ mass matrix
};

/// Times both in alternation and takes the best of each, from the state u, which is left as it is.
/// A steady problem has no `transient`; one in time loses its hooks. Collective.
BenchmarkResult benchmark(Operator& op, const Guarantee& guarantee, Transient* transient, Vec u);

}  // namespace subcell
