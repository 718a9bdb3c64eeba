#pragma once

#include <vector>

#include "solve/nonlinear/anderson.hpp"
#include "solve/steady/convergence.hpp"

namespace subcell {

/// One method of a steady solve, which goes on from the state so far until it converges or stalls.
struct Attempt {
  SteadyMethod method;
  StallTest stall;
  Anderson::Settings anderson{};
};

/// The attempts of a method, in the order in which a solve goes round them. They suit the preconditioner
/// of `ksp`.
std::vector<Attempt> attempts_of(SteadyMethod method, const Operator& op, KSP ksp);

/// The word for a method in -steady_method.
const char* name(SteadyMethod method);

}  // namespace subcell
