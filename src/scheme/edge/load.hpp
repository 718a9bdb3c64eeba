#pragma once

#include <vector>

#include "scheme/coefficients.hpp"

namespace subcell {

/// The source of the edge-based scheme at degree 1, for each owned node. With a lumped mass, the integrals of
/// phi_i s would smooth the source. So they are moved towards m_i times its L2 projection on each cell, by
/// Zalesak's limiter. That keeps their sum, makes no new extremum of the source, and pushes no node out of
/// the invariant set. Collective.
std::vector<double> projected_load(const Space& space, const Coefficients& coefficients, Range invariant);

}  // namespace subcell
