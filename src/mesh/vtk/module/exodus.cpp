// VTK's reader of Exodus is not used: it rounds the points to single precision, stops on a file without time
// steps, and takes a side of second order for a triangle.

#include "mesh/vtk/module/grid.hpp"

#ifdef SUBCELL_HAS_NETCDF
#include <fmt/format.h>
#include <vtk_netcdf.h>

#include <list>
#include <numeric>
#include <regex>

#include "mesh/vtk/module/netcdf_size.hpp"

namespace subcell {
namespace {

namespace fs = std::filesystem;

/// The arrays of a netCDF file. One that is not there is empty.
class NetCdf {
 public:
  explicit NetCdf(const fs::path& path) {
    if (fs::file_size(path) < promised_size(path) || nc_open(path.c_str(), NC_NOWRITE, &file_) != NC_NOERR ||
        length("num_dim") == 0)
      throw BadFile("it is damaged, or cut short, or not an Exodus file. Export it again");
  }
  NetCdf(const NetCdf&) = delete;
  NetCdf& operator=(const NetCdf&) = delete;
  ~NetCdf() { nc_close(file_); }

  std::size_t length(const std::string& dimension) const {
    int id = 0;
    std::size_t size = 0;
    if (nc_inq_dimid(file_, dimension.c_str(), &id) == NC_NOERR) nc_inq_dimlen(file_, id, &size);
    return size;
  }

  /// The part of an array that has these first indices. What was never written is NaN.
  Numbers numbers(const std::string& name, const std::vector<std::size_t>& indices = {}) const {
    auto [id, counts] = find(name);
    if (counts.size() <= indices.size()) return {};
    std::vector<std::size_t> starts = indices;
    starts.resize(counts.size());
    std::fill_n(counts.begin(), indices.size(), 1);
    Numbers values(whole(std::accumulate(counts.begin(), counts.end(), 1.0, std::multiplies())));
    if (!values.empty() &&
        nc_get_vara_double(file_, id, starts.data(), counts.data(), values.data()) != NC_NOERR)
      damaged(fmt::format("its array {} cannot be read", name));
    std::replace(values.begin(), values.end(), NC_FILL_DOUBLE, static_cast<double>(NAN));
    return values;
  }

  /// The rows of an array of characters, and at least `count`.
  std::vector<std::string> words(const std::string& name, std::size_t count = 0) const {
    const auto [id, counts] = find(name);
    std::vector<std::string> rows;
    std::string text(counts.size() == 2 ? counts[0] * counts[1] : 0, '\0');
    if (!text.empty() && nc_get_var_text(file_, id, text.data()) != NC_NOERR)
      damaged(fmt::format("its array {} cannot be read", name));
    for (std::size_t at = 0; at < text.size(); at += counts[1])
      rows.push_back(trimmed(text.substr(at, counts[1])));
    rows.resize(std::max(count, rows.size()));
    return rows;
  }

  std::string attribute(const std::string& variable, const char* name) const {
    std::size_t size = 0;
    nc_inq_attlen(file_, find(variable).first, name, &size);
    std::string text(size, '\0');
    nc_get_att_text(file_, find(variable).first, name, text.data());
    return trimmed(text);
  }

 private:
  std::pair<int, std::vector<std::size_t>> find(const std::string& name) const {
    int id = 0;
    int rank = 0;
    if (nc_inq_varid(file_, name.c_str(), &id) == NC_NOERR) nc_inq_varndims(file_, id, &rank);
    std::vector<int> dimensions(rank);
    if (rank > 0) nc_inq_vardimid(file_, id, dimensions.data());
    std::vector<std::size_t> counts(rank);
    for (int k = 0; k < rank; ++k) nc_inq_dimlen(file_, dimensions[k], &counts[k]);
    return {id, counts};
  }

  int file_ = -1;
};

struct ElementFamily {
  std::vector<std::string> names;  ///< the first three letters of its types
  int dimension;
  std::map<std::size_t, int> types;  ///< VTK's, by their numbers of nodes. Further nodes are passed over
  std::vector<Loop> sides;
};

const std::vector<ElementFamily> families{
    {{"BAR", "BEA", "TRU", "EDG", "ROD"}, 1, {{2, VTK_LINE}, {3, VTK_QUADRATIC_EDGE}}, {{0}, {1}}},
    {{"QUA", "SHE"},
     2,
     {{4, VTK_QUAD}, {8, VTK_QUADRATIC_QUAD}, {9, VTK_BIQUADRATIC_QUAD}},
     {{0, 1}, {1, 2}, {2, 3}, {3, 0}}},
    {{"TRI", "SHE"}, 2, {{3, VTK_TRIANGLE}, {6, VTK_QUADRATIC_TRIANGLE}}, {{0, 1}, {1, 2}, {2, 0}}},
    {{"TET"}, 3, {{4, VTK_TETRA}, {10, VTK_QUADRATIC_TETRA}}, {{0, 1, 3}, {1, 2, 3}, {0, 3, 2}, {0, 2, 1}}},
    {{"PYR"},
     3,
     {{5, VTK_PYRAMID}, {13, VTK_QUADRATIC_PYRAMID}},
     {{0, 1, 4}, {1, 2, 4}, {2, 3, 4}, {0, 4, 3}, {0, 3, 2, 1}}},
    {{"WED"},
     3,
     {{6, VTK_WEDGE}, {15, VTK_QUADRATIC_WEDGE}, {18, VTK_BIQUADRATIC_QUADRATIC_WEDGE}, {19, -15}},
     {{0, 1, 4, 3}, {1, 2, 5, 4}, {0, 3, 5, 2}, {0, 2, 1}, {3, 4, 5}}},
    {{"HEX"},
     3,
     {{8, VTK_HEXAHEDRON}, {20, VTK_QUADRATIC_HEXAHEDRON}, {27, VTK_TRIQUADRATIC_HEXAHEDRON}},
     {{0, 1, 5, 4}, {1, 2, 6, 5}, {2, 3, 7, 6}, {0, 4, 7, 3}, {0, 3, 2, 1}, {4, 5, 6, 7}}},
    {{"NSI"}, 2, {}, {}},
    {{"NFA"}, 3, {}, {}},
    {{"SPH", "CIR", "NUL"}, 0, {{1, VTK_VERTEX}}, {}}};

/// The lists of an element block, or of a block of faces.
struct Block {
  Numbers entries;                  ///< nodes, or the faces of polyhedra
  std::vector<std::size_t> starts;  ///< of each element's entries, and their end
  const ElementFamily* family = nullptr;
  bool shell = false;  ///< whether its first two sides are its top and its bottom

  Block(Numbers all, const Numbers& counts, std::size_t size) : entries(std::move(all)), starts{0} {
    if (size > entries.size()) damaged("a block lacks its nodes");
    for (std::size_t e = 0; e < size; ++e)
      starts.push_back(starts.back() + (counts.empty() ? entries.size() / size : whole(counts.at(e))));
  }
  std::size_t size() const { return starts.size() - 1; }
  std::span<const double> operator[](std::size_t e) const {
    return slice(entries, starts[e], starts[e + 1] - starts[e]);
  }
};

/// The block that holds an entity, which all blocks count from 1, and its entries.
std::pair<const Block*, std::span<const double>> entity(const std::vector<Block>& blocks, double number) {
  std::size_t index = whole(number - 1);
  for (const Block& block : blocks) {
    if (index < block.size()) return {&block, block[index]};
    index -= block.size();
  }
  damaged(fmt::format("it names element or face {}, which is not there", number));
}

Grid points_of(const NetCdf& file) {
  std::vector<Numbers> columns;
  for (std::size_t k = 0; k < std::min<std::size_t>(file.length("num_dim"), 3); ++k) {
    columns.push_back(file.numbers(std::string("coord") + "xyz"[k]));
    if (columns[k].empty()) columns[k] = file.numbers("coord", {k});
  }
  return {interleaved(columns), columns.size(), 1};
}

/// One file: the whole mesh, or one rank's part.
class ExodusPiece {
 public:
  explicit ExodusPiece(const fs::path& path) : file(path), grid(points_of(file)) {
    for (std::size_t b = 1; b <= file.length("num_fa_blk"); ++b)
      faces_.emplace_back(file.numbers(fmt::format("fbconn{}", b)),
                          file.numbers(fmt::format("fbepecnt{}", b)),
                          file.length(fmt::format("num_fa_in_blk{}", b)));
    const Numbers ids = file.numbers("eb_prop1");
    int dimension = 0;
    for (std::size_t b = 1; b <= ids.size(); ++b) dimension = std::max(dimension, read_block(b).dimension);
    const std::vector<std::string> names = file.words("eb_names", ids.size());
    for (std::size_t b = 0; b < ids.size(); ++b) {
      // A block of faces is a group, and may have the id of a side set.
      const bool lower = blocks_[b].family->dimension < dimension;
      grid.begin_part({lower && names[b].empty() ? fmt::format("block_{}", ids[b]) : names[b],
                       lower ? -1 : tag_of(ids[b])});
      for (std::size_t e = 0; e < blocks_[b].size(); ++e) add_element(blocks_[b], blocks_[b][e]);
    }
    add_side_sets();
    for (Block& block : blocks_) block.entries = {};
  }

  std::size_t blocks() const { return blocks_.size(); }

  /// Gives the grid a field, if the file has its scalars at the nodes or on the cells.
  void load(const std::string& name, const std::vector<std::string>& scalars, std::size_t step) {
    for (const bool on_cells : {false, true}) {
      const std::vector<std::string> names = file.words(on_cells ? "name_elem_var" : "name_nod_var");
      std::vector<Numbers> columns;
      for (const std::string& scalar : scalars)
        if (const std::size_t k = std::find(names.begin(), names.end(), scalar) - names.begin();
            k < names.size())
          columns.push_back(on_cells ? on_blocks(k, step) : at_nodes(k, step));
      if (columns.size() == scalars.size())
        grid.put_field(name, on_cells, columns.size(), interleaved(columns));
    }
  }

  NetCdf file;
  Grid grid;

 private:
  const ElementFamily& read_block(std::size_t b) {
    const std::string array = fmt::format("{}{}",
                                          file.length(fmt::format("num_fac_per_el{}", b)) > 0 &&
                                                  file.length(fmt::format("num_nod_per_el{}", b)) == 0
                                              ? "facconn"
                                              : "connect",
                                          b);
    Block& block = blocks_.emplace_back(file.numbers(array), file.numbers(fmt::format("ebepecnt{}", b)),
                                        file.length(fmt::format("num_el_in_blk{}", b)));
    std::string type = block.size() > 0 ? file.attribute(array, "elem_type") : "NULL";
    for (char& c : type) c = static_cast<char>(std::toupper(static_cast<unsigned char>(c)));
    block.shell = type.find("SHELL") != std::string::npos;
    for (const ElementFamily& family : families)
      if (std::count(family.names.begin(), family.names.end(), type.substr(0, 3)) > 0 &&
          (!type.starts_with("SHE") || family.types.contains(block[0].size())))
        return *(block.family = &family);
    throw BadFile(
        fmt::format("it has elements of the type \"{}\", which are not supported", printable(type)));
  }

  Numbers face(double number) const {
    const std::span<const double> nodes = entity(faces_, number).second;
    return {nodes.begin(), nodes.end()};
  }

  void add_element(const Block& block, std::span<const double> entries) {
    const std::map<std::size_t, int>& types = block.family->types;
    if (types.empty() && block.family->dimension == 2) return grid.add_cell(VTK_POLYGON, entries);
    if (types.empty()) {
      std::vector<Numbers> faces;
      for (const double number : entries) faces.push_back(face(number));
      return grid.add_polyhedron(faces);
    }
    if (entries.size() < types.begin()->first) damaged("an element has too few nodes");
    auto found = std::prev(types.upper_bound(entries.size()));
    if (found->second < 0) found = types.find(-found->second);
    Numbers nodes = with_upper_edges_first(found->second, entries.first(found->first));
    if (found->second == VTK_TRIQUADRATIC_HEXAHEDRON)
      for (std::size_t k = 20; const int own : {23, 24, 25, 26, 21, 22, 20}) nodes[k++] = entries[own];
    grid.add_cell(found->second, nodes);
  }

  void add_side_sets() {
    const Numbers ids = file.numbers("ss_prop1");
    const std::vector<std::string> names = file.words("ss_names", ids.size());
    std::vector<std::array<Numbers, 2>> sets;
    for (std::size_t s = 1; s <= ids.size(); ++s)
      sets.push_back({file.numbers(fmt::format("elem_ss{}", s)), file.numbers(fmt::format("side_ss{}", s))});
    // Triangles in space are shells for some writers, and not for others.
    for (const auto& [elements, sides] : sets)
      for (std::size_t k = 0; k < elements.size(); ++k)
        if (const Block* block = entity(blocks_, elements[k]).first;
            block->family->dimension == 2 && sides.at(k) > static_cast<double>(block->family->sides.size()))
          blocks_[block - blocks_.data()].shell = !block->family->sides.empty();
    for (std::size_t s = 0; s < ids.size(); ++s) {
      grid.begin_part({names[s], tag_of(ids[s])});
      for (std::size_t k = 0; k < sets[s][0].size(); ++k)
        add_side(sets[s][0][k], whole(sets[s][1].at(k) - 1));
    }
  }

  void add_side(double element, std::size_t side) {
    const auto [block, entries] = entity(blocks_, element);
    const ElementFamily& family = *block->family;
    if (block->shell && side < 2) return grid.add_face(entries.first(family.sides.size()));
    if (block->shell) side -= 2;
    if (side >= (family.types.empty() ? entries.size() : family.sides.size()))
      damaged(fmt::format("a side set names a side that element {} does not have", element));
    if (family.types.empty())
      return grid.add_face(family.dimension == 3
                               ? face(entries[side])
                               : Numbers{entries[side], entries[(side + 1) % entries.size()]});
    Numbers nodes;
    for (const int vertex : family.sides[side]) nodes.push_back(entries[vertex]);
    grid.add_face(nodes);
  }

  Numbers at_nodes(std::size_t variable, std::size_t step) const {
    const Numbers values = file.numbers(fmt::format("vals_nod_var{}", variable + 1), {step});
    return values.empty() ? file.numbers("vals_nod_var", {step, variable}) : values;
  }

  Numbers on_blocks(std::size_t variable, std::size_t step) const {
    Numbers all;
    for (std::size_t b = 0; b < blocks_.size(); ++b) {
      Numbers values = file.numbers(fmt::format("vals_elem_var{}eb{}", variable + 1, b + 1), {step});
      values.resize(blocks_[b].size(), NAN);
      all.insert(all.end(), values.begin(), values.end());
    }
    return all;
  }

  std::vector<Block> blocks_, faces_;
};

/// MOOSE keeps its input among a file's notes. Its steady solve writes the first guess at t = 0.
bool is_steady(const std::vector<std::string>& notes) {
  const std::regex steady(R"(\s*type\s*=\s*['"]?(Steady|Eigenvalue)\w*['"]?\s*(#.*)?)");
  auto line =
      std::find_if(notes.begin(), notes.end(), [](const std::string& own) { return own == "[Executioner]"; });
  for (; line != notes.end() && *line != "[]"; ++line)
    if (std::regex_match(*line, steady)) return true;
  return false;
}

/// A file named as a.e.4.0 is one of those that four ranks wrote.
std::vector<fs::path> pieces_of(const fs::path& path) {
  std::smatch parts;
  const std::string name = path.filename().string();
  if (!std::regex_match(name, parts, std::regex(R"((.*\.(\d{1,6})\.)(\d+))"))) return {path};
  std::vector<fs::path> all;
  for (int rank = 0; rank < std::max(std::stoi(parts[2]), 1); ++rank) {
    all.push_back(path.parent_path() / fmt::format("{}{:0{}}", parts.str(1), rank, parts.length(3)));
    if (!fs::is_regular_file(all.back()))
      throw BadFile(fmt::format("its piece {} is missing", all.back().filename().string()));
  }
  return all;
}

class Exodus : public Source {
 public:
  explicit Exodus(const fs::path& path) {
    for (const fs::path& piece : pieces_of(path)) pieces_.emplace_back(piece);
    const NetCdf& file = pieces_.front().file;
    in_pieces = pieces_.front().blocks() > 1;
    const Numbers times = file.numbers("time_whole");
    steps_ = order_steps(times, contents);
    contents.in_time = !is_steady(file.words("info_records"));
    if (times.empty()) return;
    for (const char* names : {"name_nod_var", "name_elem_var"})
      fields_.merge(fields_of_scalars(file.words(names)));
    for (const auto& [name, scalars] : fields_)
      contents.names.push_back({name, static_cast<int>(scalars.size())});
  }

  std::vector<DataSet> read(int frame, const std::string& field) override {
    std::vector<DataSet> sets;
    for (ExodusPiece& piece : pieces_) {
      piece.grid.clear_fields();
      if (!field.empty() && piece.grid.cells() > 0) piece.load(field, fields_.at(field), steps_.at(frame));
      sets.push_back(piece.grid.set());
    }
    return sets;
  }

 private:
  std::list<ExodusPiece> pieces_;
  std::vector<std::size_t> steps_;
  std::map<std::string, std::vector<std::string>> fields_;
};

}  // namespace
}  // namespace subcell
#endif

std::unique_ptr<subcell::Source> subcell::open_exodus([[maybe_unused]] const std::filesystem::path& path) {
#ifdef SUBCELL_HAS_NETCDF
  return std::make_unique<Exodus>(path);
#else
  throw not_built("Exodus", "netCDF");
#endif
}
