#pragma once

#include <string>

#include "mesh/file/model.hpp"

namespace subcell {

/// Gives each periodic link between parts of the boundary the pairs of vertices that it lacks, by their
/// places. Refuses a link whose two sides do not match.
void complete_links(MeshModel& model, const std::string& source);

}  // namespace subcell
