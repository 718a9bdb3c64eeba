#pragma once

#include <array>

#include "subcell/field.hpp"

namespace subcell {

/// The box that is meshed when the options name no file. -dm_plex_dim and -dm_plex_box_* override it.
struct BoxDefaults {
  int dimension = 2;
  Point lower{0, 0, 0};
  Point upper{1, 1, 1};
  std::array<int, 3> faces{32, 32, 32};
};

}  // namespace subcell
