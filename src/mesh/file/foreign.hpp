#pragma once

#include <string>
#include <string_view>

namespace subcell {

/// A message on a file that is in none of the formats that are read. It names the format, if the file's name
/// or its first bytes tell it, and lists those that are read.
std::string explain_foreign(const std::string& path, std::string_view bytes);

}  // namespace subcell
