#pragma once

#include <string>
#include <vector>

namespace subcell {

/// A command line in which each -options_file and -options_file_yaml is replaced by the options that it
/// holds, whatever its encoding and line ends. This needs neither PETSc nor MPI to be initialised. A relative
/// path of a mesh or an options file that a file names is looked for in the working folder, then beside that
/// file, and then in the folder above it.
std::vector<std::string> expand_options_files(const std::vector<std::string>& arguments);

}  // namespace subcell
