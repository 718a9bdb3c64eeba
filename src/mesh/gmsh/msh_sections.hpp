#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "mesh/gmsh/msh_reader.hpp"

namespace subcell {

struct MshSection {
  std::string_view name;
  std::string_view body;  ///< from the line after $name up to $Endname
};

/// The sections of a .msh file, and its format.
class MshSections {
 public:
  /// Refuses what is not a whole mesh file of a known version. `source` names it in messages.
  MshSections(std::string bytes, std::string source);
  MshSections(const MshSections&) = delete;
  MshSections& operator=(const MshSections&) = delete;

  const MshFormat& format() const { return format_; }
  const std::string& source() const { return source_; }
  /// The sections of this name, in order.
  std::vector<MshSection> named(std::string_view name) const;
  MshReader reader(const MshSection& section) const;
  /// The line of the file that a character of a section is on.
  std::size_t line_of(const char* character) const;

 private:
  void split();
  MshFormat read_format(const MshSection& header) const;

  std::string bytes_;
  std::string source_;
  std::vector<MshSection> sections_;
  MshFormat format_;
};

}  // namespace subcell
