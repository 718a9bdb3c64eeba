#pragma once

#include <string>

namespace subcell {

/// Whether the name is that of a Gmsh script. Nothing else is ever run.
bool is_script(const std::string& path);

/// A .geo file's bytes as Gmsh can run them: plain text, without a closing "Exit;".
std::string plain_script(std::string bytes, const std::string& path);

/// A script that can be run from another folder: the files that it names are taken from `folder`.
std::string relocated_script(const std::string& script, const std::string& folder);

}  // namespace subcell
