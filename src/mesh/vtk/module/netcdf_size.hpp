#pragma once

#include <cstdint>
#include <filesystem>

namespace subcell {

/// The bytes that the header of a classic netCDF file promises, or 0 for a file of another kind. netCDF
/// itself reads zeros beyond the end of one that is cut short.
std::uint64_t promised_size(const std::filesystem::path& path);

}  // namespace subcell
