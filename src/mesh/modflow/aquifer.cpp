#include "mesh/modflow/aquifer.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <limits>
#include <set>
#include <unordered_map>

#include "base/text.hpp"
#include "subcell/error.hpp"

namespace subcell::modflow {
namespace {

namespace fs = std::filesystem;

constexpr const char* flows_name = "FLOW-JA-FACE";
/// A cell with less saturation is nearly dry, and may not decide the length of explicit steps.
constexpr double nearly_dry = 0.05;
/// The least part of its height that a cell keeps. Diffusion across a thinner one would be very stiff.
constexpr double least_fill = 0.01;
/// A change of saturation above this errs by more than a porosity is usually known.
constexpr double notable_change = 0.1;

/// The file with the grid's stem and a usual extension, or else the one in its folder that `recognises` it.
/// Empty if there is none.
std::string find_beside(const Grid& grid, const std::vector<std::string>& extensions,
                        bool (*recognises)(Stream&, const Grid&)) {
  const fs::path folder = fs::path(grid.path).parent_path();
  fs::path stem = fs::path(grid.path).stem();
  if (lower_ascii(stem.extension()).starts_with(".dis")) stem = stem.stem();
  std::error_code error;
  for (const std::string& extension : extensions)
    if (const fs::path path = folder / (stem.string() + extension); fs::is_regular_file(path, error))
      return path;
  std::set<std::string> found, with_stem;
  for (fs::directory_iterator entry(folder.empty() ? "." : folder, error), end; entry != end;
       entry.increment(error)) {
    const fs::path path = folder / entry->path().filename();
    if (!entry->is_regular_file(error) || !std::ifstream(path)) continue;
    if (Stream file(path); recognises(file, grid)) (path.stem() == stem ? with_stem : found).insert(path);
  }
  if (!with_stem.empty()) found = with_stem;
  if (found.size() > 1)
    throw InputError(fmt::format("{}: each of {} could belong to it. Name the right one {}{}", grid.path,
                                 fmt::join(found, ", "), stem.string(), extensions[0]));
  return found.empty() ? "" : *found.begin();
}

std::string find_budget(const Grid& grid) {
  std::string path = find_beside(grid, {".cbc", ".bud", ".cbb"}, Budget::recognises);
  if (path.empty())
    throw InputError(grid.path +
                     ": no budget of this grid lies beside it. Give the model's name file the option "
                     "SAVE_FLOWS, and its output control BUDGET FILEOUT and SAVE BUDGET");
  return path;
}

}  // namespace

Aquifer::Aquifer(const std::string& path) : grid_(read_grid(path)), budget_(find_budget(grid_), grid_) {
  // MODFLOW leaves the file empty if no step saves its heads.
  const std::string heads = find_beside(grid_, {".hds", ".hed"}, Heads::recognises);
  if (!heads.empty() && Stream(heads).left() > 0) heads_.emplace(heads, grid_);
  notes.push_back(fmt::format("the flows are those of {}{}", budget_.path(),
                              heads_ ? ", and the heads those of " + heads : ""));
  for (const Budget::Step& saved : budget_.steps()) contents.times.push_back(saved.start);
  contents.held = true;
  contents.held_until = budget_.steps().back().end;
  if (budget_.has_gaps() && contents.times.size() > 1)
    notes.emplace_back("the budget lacks some time steps, so the next saved step stands for those");
  contents.names = {{flows_name, 1, true}, {"saturation", 1}};
  if (heads_) contents.names.push_back({"head", 1});
  const std::vector<Record> records = survey();
  prisms_ = make_prisms(grid_, fills(records));
  if (prisms_.nodes.empty()) throw InputError(path + ": all of its cells are inactive or dry");
  add_ports(records);
}

const StepBudget& Aquifer::step(int frame) {
  if (frame != frame_) step_ = budget_.read(frame);
  frame_ = frame;
  return step_;
}

std::vector<double> Aquifer::saturation(int frame) {
  if (!step(frame).saturation.empty()) return step_.saturation;
  std::vector<double> result(grid_.nodes(), 1), heads;
  for (int node = 0; node < grid_.nodes(); ++node) {
    if (!grid_.active(node) || grid_.convertible[node] == 0) continue;
    if (!heads_)
      throw InputError(grid_.path +
                       ": it has unconfined cells, but neither heads nor saturations lie beside it. Give the "
                       "output control HEAD FILEOUT and SAVE HEAD, or NPF the option SAVE_SATURATION");
    if (heads.empty()) heads = heads_->read(budget_.steps()[frame].end);
    const double bottom = grid_.bottom(node);
    result[node] = std::clamp((heads[node] - bottom) / (grid_.top(node) - bottom), 0.0, 1.0);
  }
  return result;
}

std::vector<Aquifer::Record> Aquifer::survey() {
  std::vector<Record> records(grid_.nodes());
  const std::vector<Budget::Step>& steps = budget_.steps();
  const double duration = steps.back().end - steps[0].start;
  for (int frame = 0; frame < std::ssize(steps); ++frame) {
    const std::vector<double> wet = saturation(frame);
    std::vector<double> gross(grid_.nodes());
    std::map<std::string, std::map<int, int>> counts;
    for (const Listing& listing : step_.packages) {
      if (packages_.try_emplace(listing.package).second) groups.push_back(listing.package);
      for (const std::string& name : listing.names)
        if (std::ranges::count(contents.names, name, &FieldName::name) == 0)
          contents.names.push_back({name, 1});
      std::map<int, Ports>& ports = packages_[listing.package];
      std::map<int, int>& listed = counts[listing.package];
      for (std::size_t row = 0; row < listing.nodes.size(); ++row) {
        const int node = listing.nodes[row];
        ports[node].count = std::max(ports[node].count, ++listed[node]);
        gross[node] += std::abs(listing.inflows[row]);
      }
    }
    const double weight = duration > 0 ? (steps[frame].end - steps[frame].start) / duration : 1;
    for (int node = 0; node < grid_.nodes(); ++node) {
      if (!grid_.active(node)) continue;
      const double released = step_.released.empty() ? 0 : step_.released[node];
      for (int k = grid_.ia[node] + 1; k < grid_.ia[node + 1]; ++k)
        gross[node] += std::abs(step_.connections[k]);
      const Record& old = records[node];
      records[node] = {
          old.saturation + weight * wet[node], std::min(old.least, wet[node]), std::max(old.most, wet[node]),
          std::max(old.passage, (gross[node] + std::abs(released)) / 2), old.stores || released != 0};
    }
  }
  return records;
}

/// A cell has its mean saturated thickness. Under the option NEWTON water passes through dry cells. Such a
/// cell is made just thick enough to be flushed no faster than the wet ones.
std::vector<double> Aquifer::fills(const std::vector<Record>& records) {
  const auto flushing = [&](int node) {
    return records[node].passage /
           (grid_.areas[node % grid_.polygons()] * (grid_.top(node) - grid_.bottom(node)));
  };
  double fastest = std::numeric_limits<double>::min();
  for (int node = 0; node < grid_.nodes(); ++node)
    if (records[node].saturation >= nearly_dry)
      fastest = std::max(fastest, flushing(node) / records[node].saturation);
  std::vector<double> result(grid_.nodes());
  int dropped = 0, thickened = 0, changing = 0;
  const auto change = [&](int node) { return records[node].most - records[node].least; };
  for (int node = 0; node < grid_.nodes(); ++node) {
    const Record& record = records[node];
    if (change(node) > change(changing)) changing = node;
    if (record.most == 0 && record.passage == 0) {
      dropped += grid_.active(node) ? 1 : 0;
      continue;
    }
    result[node] = std::clamp(record.saturation, record.least, record.most);
    if (result[node] >= nearly_dry) continue;
    const double needed = std::clamp(flushing(node) / fastest, least_fill, 1.0);
    thickened += needed > result[node] ? 1 : 0;
    result[node] = std::max(result[node], needed);
  }
  if (dropped > 0) notes.push_back(fmt::format("{} dry cells are left out", dropped));
  if (thickened > 0)
    notes.push_back(fmt::format("{} cells that are dry or nearly so are kept as thin cells", thickened));
  if (change(changing) > notable_change)
    warnings.push_back(fmt::format(
        "{}: the saturation of {} varies from {:.2g} to {:.2g}, but each cell keeps its mean "
        "volume of water. Where the water table moves that much, u changes too fast or too slowly",
        budget_.path(), grid_.describe(changing), records[changing].least, records[changing].most));
  return result;
}

void Aquifer::add_ports(const std::vector<Record>& records) {
  Polyhedra& piece = prisms_.piece;
  const auto add_port = [&](int node, std::size_t group) -> Polyhedra::Side& {
    piece.add_face({}, prisms_.cells[node]);
    piece.sides.emplace_back().membership = static_cast<int>(group) + 1;
    return piece.sides.back();
  };
  for (std::size_t group = 0; group < groups.size(); ++group) {
    std::map<int, Ports>& package = packages_[groups[group]];
    std::erase_if(package, [&](const auto& entry) { return prisms_.cells[entry.first] < 0; });
    for (auto& [node, ports] : package) {
      ports.first_face = piece.faces();
      for (int k = 0; k < ports.count; ++k) add_port(node, group);
    }
  }
  for (const int node : prisms_.nodes) {
    if (!records[node].stores) continue;
    storing_.push_back(node);
    add_port(node, groups.size()).own_value = true;
  }
  if (!storing_.empty()) groups.emplace_back("storage");
  faces_ = piece.faces();
  inner_faces_ = piece.inner_faces();
}

void Aquifer::for_each_entry(const StepBudget& budget, const auto& visit) const {
  std::unordered_map<int, int> used;
  for (const Listing& listing : budget.packages) {
    const auto package = packages_.find(listing.package);
    for (std::size_t row = 0; row < listing.nodes.size(); ++row) {
      const int node = listing.nodes[row];
      if (prisms_.cells[node] < 0 && listing.inflows[row] == 0) continue;
      const Ports ports =
          package != packages_.end() && package->second.contains(node) ? package->second.at(node) : Ports();
      const int place = used[ports.first_face]++;
      if (place >= ports.count) throw InputError(budget_.path() + ": it has changed since the run began");
      visit(listing, row, ports.first_face + place);
    }
  }
}

std::vector<bool> Aquifer::dry_nodes(double time) {
  const auto next = std::lower_bound(contents.times.begin() + 1, contents.times.end(), time);
  const std::vector<double> wet = saturation(static_cast<int>(next - contents.times.begin()) - 1);
  std::vector<bool> dry(grid_.nodes());
  for (int node = 0; node < grid_.nodes(); ++node)
    dry[node] =
        grid_.active(node) && wet[node] == 0 &&
        std::all_of(step_.connections.begin() + grid_.ia[node] + 1,
                    step_.connections.begin() + grid_.ia[node + 1], [](double flow) { return flow == 0; });
  return dry;
}

PolyField Aquifer::read(const std::string& name, int frame) {
  PolyField field;
  if (name == "saturation" || (name == "head" && heads_)) {
    const std::vector<double> values =
        name == "head" ? heads_->read(budget_.steps()[frame].end) : saturation(frame);
    for (const int node : prisms_.nodes) field.cells.push_back(values[node]);
    return field;
  }
  const StepBudget& budget = step(frame);
  field.faces.resize(faces_);
  if (name == flows_name) {
    for (std::size_t face = 0; face < prisms_.shares.size(); ++face)
      if (const auto [connection, factor] = prisms_.shares[face]; connection >= 0)
        field.faces[face] = factor * budget.connections[connection];
    for_each_entry(budget, [&](const Listing& listing, std::size_t row, int face) {
      field.faces[face] = -listing.inflows[row];
    });
    for (std::size_t k = 0; k < storing_.size() && !budget.released.empty(); ++k)
      field.faces[faces_ - storing_.size() + k] = -budget.released[storing_[k]];
    return field;
  }
  // An auxiliary variable is 0 in the cells, and for the packages that lack it.
  field.cells.resize(prisms_.nodes.size());
  std::fill_n(field.faces.begin(), prisms_.shares.size(), std::numeric_limits<double>::quiet_NaN());
  for_each_entry(budget, [&](const Listing& listing, std::size_t row, int face) {
    for (std::size_t k = 0; k < listing.names.size(); ++k)
      if (listing.names[k] == name) field.faces[face] = listing.auxiliary[row * listing.names.size() + k];
  });
  field.faces.erase(field.faces.begin(), field.faces.begin() + inner_faces_);
  return field;
}

}  // namespace subcell::modflow
