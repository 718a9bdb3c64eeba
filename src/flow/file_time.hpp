#pragma once

#include "mesh/file/field_reader.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// The file's time that is t = 0, as FrameClock chooses it.
double start_in_file(const FileContents& contents, const Problem& problem);

}  // namespace subcell
