#include "mesh/gmsh/msh_file.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "mesh/gmsh/msh_22.hpp"
#include "mesh/gmsh/msh_4.hpp"
#include "mesh/gmsh/msh_fields.hpp"

namespace subcell {
namespace {

/// Names the line that holds anything but numbers. Returns the number of lines that have any.
std::uint64_t check_numeric_text(const MshSections& file, const MshSection& section) {
  std::uint64_t lines = 0;
  bool blank = true;
  for (const char& c : section.body) {
    const bool numeric = (c >= '0' && c <= '9') || c == '.' || c == '-' || c == '+' || c == 'e' || c == 'E';
    if (numeric && blank) ++lines;
    blank = c == '\n' || (blank && !numeric);
    if (numeric || c == ' ' || c == '\n' || c == '\t') continue;
    const std::size_t start = section.body.rfind('\n', &c - section.body.data()) + 1;
    throw InputError(
        fmt::format("{}, line {}: \"{}\" should hold only finite numbers, with a point for decimals. "
                    "Save the mesh again",
                    file.source(), file.line_of(&c), excerpt(section.body.substr(start))));
  }
  return lines;
}

/// The counts at the head of the nodes or the elements must fit what follows.
void check_counts(const MshSections& file, const MshSection& section, const std::string& items) {
  const MshFormat& format = file.format();
  const std::uint64_t lines = format.binary ? 0 : check_numeric_text(file, section);
  MshReader values = file.reader(section);
  const std::uint64_t blocks = format.version < 4 ? 0 : values.plausible(values.size(), "blocks");
  const std::uint64_t count =
      values.plausible(format.version < 4 ? values.text<std::uint64_t>() : values.size(), items);
  const bool one_a_line = !format.binary && (items == "elements" || format.version < 4);
  if (one_a_line && lines != 1 + blocks + count)
    values.fail(
        fmt::format("claims {} {}, but has lines for {}", count, items, lines - std::min(lines, 1 + blocks)));
}

void check_mesh_sections(const MshSections& file) {
  const bool has_nodes = !file.named("Nodes").empty() || !file.named("ParametricNodes").empty();
  if (!has_nodes && !file.named("NodeData").empty())
    throw InputError(file.source() +
                     ": it has data but no mesh. Save them together (PostProcessing.SaveMesh = 1)");
  if (!has_nodes || file.named("Elements").empty())
    throw InputError(
        fmt::format("{}: the file is cut short, or was saved before meshing: it has no ${} section. "
                    "Copy or save it again",
                    file.source(), has_nodes ? "Elements" : "Nodes"));
  for (const char* name : {"Nodes", "ParametricNodes"})
    for (const MshSection& section : file.named(name)) check_counts(file, section, "nodes");
  for (const MshSection& section : file.named("Elements")) check_counts(file, section, "elements");
}

/// Version 2.0 gives a name no dimension.
void read_names(MshReader values, std::vector<GroupName>& names) {
  for (std::uint64_t n = values.plausible(values.text<std::uint64_t>(), "names"); n > 0; --n) {
    const int first = values.text<int>();
    names.push_back(values.at_integer() ? GroupName{first, values.text<int>(), values.name()}
                                        : GroupName{-1, first, values.name()});
  }
}

/// Version 4.1 counts the entries of the transformation. Earlier ones mark it with "Affine", or in binary
/// with -1.
GmshLink read_link(MshReader& values, const MshFormat& format) {
  GmshLink link{values.number<int>(), values.number<int>(), values.number<int>(), {}, {}};
  const auto read_affine = [&] {
    for (int i = 0; i < 16; ++i) link.affine.push_back(values.number<double>());
  };
  std::uint64_t count = 0;
  if (format.version > 4) {
    const std::uint64_t entries = values.size();
    if (entries != 0 && entries != 16) values.fail("has a transformation that is not 4 x 4");
    if (entries == 16) read_affine();
    count = values.size();
  } else {
    if (!format.binary && values.skip("Affine")) read_affine();
    const auto first = values.number<std::int64_t>();
    if (first < 0) read_affine();
    count = first < 0 ? values.size() : static_cast<std::uint64_t>(first);
  }
  for (std::uint64_t n = values.plausible(count, "pairs of nodes"); n > 0; --n)
    link.pairs.push_back({values.tag(), values.tag()});
  return link;
}

void read_links(const MshSections& file, const MshSection& section, std::vector<GmshLink>& links) {
  MshFormat format = file.format();
  format.binary = format.binary && format.version >= 4;
  MshReader values(section.body, format, file.source() + ": the $Periodic section");
  for (std::uint64_t n = values.plausible(values.tag(), "links"); n > 0; --n)
    links.push_back(read_link(values, format));
  if (!format.binary) values.expect_end();
}

}  // namespace

OpenFile parse_msh(std::string bytes, const std::string& source) {
  auto sections = std::make_unique<const MshSections>(std::move(bytes), source);
  const MshSections& file = *sections;
  check_mesh_sections(file);
  MeshModel model = file.format().version < 4 ? Version2Reader(file).read() : read_version_4(file);
  for (const MshSection& section : file.named("PhysicalNames")) read_names(file.reader(section), model.names);
  for (const MshSection& section : file.named("Periodic")) read_links(file, section, model.links);
  std::unique_ptr<FieldReader> fields = msh_fields(std::move(sections), model);
  return {std::move(model), std::move(fields)};
}

}  // namespace subcell
