#pragma once

#include "solve/transient/transient.hpp"
#include "subcell/result.hpp"

namespace subcell {

/// Times both in alternation and keeps the best of each, from the state u, which is left as it is. A steady
/// problem has no `transient`. Collective.
BenchmarkResult benchmark(Operator& op, const Guarantee& guarantee, Transient* transient, Vec u);

}  // namespace subcell
