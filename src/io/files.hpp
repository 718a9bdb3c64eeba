#pragma once

#include <mpi.h>

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "base/replacement.hpp"

namespace subcell {

// Only rank 0 touches the file system. Each of these is collective, and throws its InputError on every rank.

/// Refuses a path that cannot be written or has none of the `extensions`. An existing file is left alone.
void check_writable(MPI_Comm comm, const std::string& option, const std::string& path,
                    const std::vector<std::string>& extensions);

/// Writes a small file atomically. Only rank 0's `text` counts.
void write_text(MPI_Comm comm, const std::string& path, std::string_view text);

}  // namespace subcell
