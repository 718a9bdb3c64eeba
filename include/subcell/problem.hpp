#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "subcell/field.hpp"
#include "subcell/flux.hpp"

namespace subcell {

/// The equation u_t + div f + reaction u = source, and its data.
/// The flux is f = v u, with v from one of `velocity`, `stream_function` and `velocity_field`, or else
/// `flux`.
struct Problem {
  std::string name;

  std::vector<Field> velocity;  ///< one field for each dimension
  Field stream_function;        ///< psi, in 2D: v = (d psi / dy, -d psi / dx)
  std::string velocity_field;   ///< the name of a vector $NodeData field of the mesh file
  /// If set, the velocity is this function of time times the velocity above, which is then taken at t = 0
  /// only. That is much cheaper than a general dependence on time.
  std::function<double(double)> velocity_factor;
  std::shared_ptr<const Flux> flux;

  Field initial;  ///< zero if not given
  Field inflow;   ///< zero if not given
  /// Inflow data on single boundary groups, by name or by tag. They take precedence over `inflow`.
  std::map<std::string, Field> group_inflow;
  Field exact;
  Field source;
  Field reaction;

  /// The invariant set. By default it is the range of the data, where the equation keeps it.
  std::optional<Range> range;
  bool steady = false;
  double end_time = 1;
};

}  // namespace subcell
