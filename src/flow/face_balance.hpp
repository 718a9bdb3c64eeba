#pragma once

#include <vector>

#include "mesh/poly/volumes.hpp"

// The balance of flows through the faces of finite volumes. Each flow leaves the owner of its face. All of
// this is collective, and no result depends on the number of ranks.

namespace subcell {

/// The net flow out of each own cell, and half of all that passes through its faces.
struct CellBalance {
  CellBalance(const Volumes& volumes, const std::vector<double>& flows);

  std::vector<double> net, through;
};

/// Makes the two sides of each seam agree, on their mean.
void match_seams(const Volumes& volumes, std::vector<double>& flows);

/// Balances every cell to rounding, by passing what it lacks on towards the nearest outlet. A part of the
/// mesh without one passes it to one of its cells. This is cheap, and suits an imbalance that is small.
void pass_on_imbalance(const Volumes& volumes, std::vector<double>& flows);

/// Removes most of any imbalance by the least change of the velocity, which solves a Poisson problem. The
/// inflows stay as they are. It reads -divergence_ksp_* and -divergence_pc_*.
void project_flows(const Volumes& volumes, std::vector<double>& flows);

/// The place of the strongest imbalance that looks like a well, if any does. The errors of an interpolation
/// cancel over a few cells, or are alike everywhere, or lie at the boundary.
std::optional<Point> find_well(const Volumes& volumes, const std::vector<double>& flows);

/// Whether each own cell lies on a cycle of the flow, or between two. Only faces between two cells that are
/// `free` count, and no periodic ones.
std::vector<char> find_cycles(const Volumes& volumes, const std::vector<double>& flows,
                              std::vector<char> free);

/// Marks all own cells that lie downstream of those that are marked.
void mark_downstream(const Volumes& volumes, const std::vector<double>& flows, std::vector<char>& marked);

}  // namespace subcell
