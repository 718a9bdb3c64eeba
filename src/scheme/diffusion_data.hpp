#pragma once

#include <string>
#include <vector>

#include "space/regional_field.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// A problem's diffusion and dispersion, region by region. All of it is empty if there is neither.
struct DiffusionData {
  /// Collective.
  DiffusionData(const Mesh& mesh, const Problem& problem);

  std::vector<RegionalField> entries;  ///< of D, row by row; or one, if it is isotropic
  std::vector<RegionalField> lengths;  ///< the longitudinal and transverse dispersion lengths; or empty
  /// For each membership of the cells, the names of the options that gave D and the lengths, for messages.
  std::vector<std::string> tensor_options, length_options;
  std::vector<Field> changing;  ///< those of the fields that change in time
};

/// What is wrong with the values of `entries` at a point, or null.
const char* flaw_of_diffusion(const std::vector<double>& entries, int dim);

/// The message for a flaw in the values that an option gives at a place and a time.
std::string describe_flaw(const std::string& option, const char* flaw, const std::vector<double>& values,
                          const Point& place, int dimension, double t);

}  // namespace subcell
