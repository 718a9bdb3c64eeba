#include "mesh/gmsh/msh_sections.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "mesh/file/foreign.hpp"

namespace subcell {
namespace {

constexpr std::size_t none = std::string_view::npos;

/// The format's line is "version 1 size" in a binary file, which must not be decoded as text.
bool is_binary(std::string_view bytes) {
  std::size_t at = bytes.substr(0, 4096).find("$MeshFormat");
  at = bytes.find_first_not_of(" \t\r\n", bytes.find_first_of(" \t\r\n", at));
  at = bytes.find_first_not_of(" \t", bytes.find_first_of(" \t", at));
  return at != none && bytes[at] == '1';
}

/// A message on what a file without the header may be instead.
std::string explain_no_header(const std::string& source, std::string_view text) {
  if (text.find_first_not_of(" \t\n") == none) return "the file is empty. Save the mesh again";
  if (std::string_view("$MeshFormat").starts_with(text.substr(0, text.size() - 1)))
    return "the file is cut short in its first line. Copy or save it again";
  if (text.starts_with("$NOD")) return "this is version 1 of Gmsh's format. Save the mesh as version 4.1";
  if (text.starts_with("version https://git-lfs"))
    return "this is a Git LFS pointer. Get the mesh with git lfs pull";
  return explain_foreign(source, text);
}

}  // namespace

MshSections::MshSections(std::string bytes, std::string source)
    : bytes_(std::move(bytes)), source_(std::move(source)) {
  if (!is_binary(bytes_))
    bytes_ = decode_text(std::move(bytes_), source_);
  else if (bytes_.starts_with("\xef\xbb\xbf"))
    bytes_.erase(0, 3);
  if (bytes_.find("$MeshFormat") == none)
    throw InputError(source_ + ": " + explain_no_header(source_, bytes_));
  split();
  const std::vector<MshSection> headers = named("MeshFormat");
  if (headers.empty()) throw InputError(source_ + ": " + explain_no_header(source_, bytes_));
  format_ = read_format(headers[0]);
  for (const MshSection& header : headers)
    if (read_format(header) != format_)
      throw InputError(source_ + ": it has two different $MeshFormat sections. Save one mesh to a file");
}

// As in Gmsh, lines between sections are passed over.
void MshSections::split() {
  MshReader file(bytes_, {}, source_);
  while (!file.rest().empty()) {
    const std::string_view line = file.line();
    if (!line.starts_with('$') || line.starts_with("$End")) continue;
    if (line.ends_with('\r'))
      throw InputError(source_ +
                       ": this binary file had its line ends changed as if it were text. Copy it again");
    const std::string_view name = line.substr(1);
    const std::string_view rest = file.rest();
    const std::size_t end = rest.find(fmt::format("$End{}", name));
    if (end == none)
      throw InputError(
          fmt::format("{}: the file is cut short: its ${} section has no end. Copy or save it again", source_,
                      excerpt(name)));
    sections_.push_back({name, rest.substr(0, end)});
    file = MshReader(rest.substr(end), {}, source_);
  }
}

MshFormat MshSections::read_format(const MshSection& header) const {
  MshReader values(header.body, {}, source_ + ": the $MeshFormat section");
  MshFormat format{values.text<double>(), values.text<int>() != 0, false, values.text<int>()};
  const double version = format.version;
  if (!(version >= 2 && version <= 2.2) && version != 4 && version != 4.1)
    throw InputError(
        fmt::format("{}: version {} of Gmsh's format is not read. Save the mesh as version 4.1 or 2.2",
                    source_, version));
  if (!format.binary) return format;
  values.line();
  const auto one = values.binary<std::uint32_t>();
  format.swapped = one == 1U << 24;
  if (one != 1 && !format.swapped)
    values.fail("says binary, but the file is not, or was changed as if it were text");
  return format;
}

std::vector<MshSection> MshSections::named(std::string_view name) const {
  std::vector<MshSection> found = sections_;
  std::erase_if(found, [&](const MshSection& section) { return section.name != name; });
  return found;
}

MshReader MshSections::reader(const MshSection& section) const {
  return {section.body, format_, fmt::format("{}: the ${} section", source_, section.name)};
}

std::size_t MshSections::line_of(const char* character) const {
  return 1 + std::count(bytes_.data(), character, '\n');
}

}  // namespace subcell
