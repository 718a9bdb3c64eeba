#include "mesh/foam/layout.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/range.hpp"
#include "mesh/foam/dictionary.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

namespace fs = std::filesystem;

bool begins_with_mass(FoamStream& stream) {
  if (stream.peek() != 'd' || stream.word() != "dimensions" || !stream.accept('[') || stream.accept(']'))
    return false;
  const std::string_view first = stream.word();
  return foam_number(first).value_or(0) != 0 || first.starts_with("kg") || first.starts_with("mass");
}

/// One region, whole or decomposed, and the times at which it has the flow.
struct Candidate {
  bool decomposed = false;
  std::string region;
  std::vector<std::pair<double, std::string>> times;

  double latest() const { return times.empty() ? -infinity : times.back().first; }
};

/// Without a name, any field that Subcell did not write will do.
std::vector<Candidate> candidates_for(const fs::path& root, const std::string& field) {
  std::vector<Candidate> all;
  for (const bool decomposed : {false, true}) {
    const fs::path base = decomposed ? root / "processor0" : root;
    const auto times = time_folders(base);
    std::set<std::string> regions = names_in(base / "constant");
    regions.insert("");
    for (const std::string& region : regions) {
      if (!foam_file_exists(base / "constant" / region / "polyMesh" / "faces")) continue;
      all.push_back({decomposed, region, {}});
      for (const auto& time : times) {
        const fs::path folder = base / time.second / region;
        const auto is_theirs = [&](const std::string& name) {
          const FieldHeader header = header_of(folder / name);
          return header.field.components > 0 && !header.ours;
        };
        if (field.empty() ? std::ranges::any_of(names_in(folder), is_theirs)
                          : foam_file_exists(folder / field))
          all.back().times.push_back(time);
      }
    }
  }
  return all;
}

bool is_history(const fs::path& root, const std::string& region) {
  try {
    FoamStream stream(root / "system" / region / "fvSchemes");
    const FoamEntry schemes = read_dictionary(stream, root);
    const FoamEntry* in_time = schemes.find("ddtSchemes");
    return in_time == nullptr ||
           (in_time->word("default") != "steadyState" && in_time->word("default") != "localEuler");
  } catch (const InputError&) {
    return true;  // The fields can be used without this file.
  }
}

/// Whether only some frames of a history have been reconstructed.
bool lacks_frames(const fs::path& root, const std::vector<Candidate>& all) {
  return std::ranges::any_of(all, [&](const Candidate& whole) {
    return !whole.decomposed && std::ranges::any_of(all, [&](const Candidate& split) {
      return split.region == whole.region && split.times.size() > whole.times.size() &&
             is_history(root, whole.region);
    });
  });
}

/// Those that are kept have the latest flow. The whole mesh that was split into regions is not one of them.
std::vector<Candidate> choose(const fs::path& root, const std::string& velocity, FoamLayout& layout) {
  const auto has_times = [](const Candidate& one) { return !one.times.empty(); };
  std::vector<Candidate> all = candidates_for(root, velocity.empty() ? "U" : velocity);
  if (std::ranges::none_of(all, has_times)) all = candidates_for(root, "");
  const bool split = foam_file_exists(root / "constant" / "regionProperties");
  const bool decomposed = lacks_frames(root, all);
  const auto merit = [&](const Candidate& one) {
    return std::tuple(one.latest(), one.decomposed == decomposed, one.region.empty() != split);
  };
  std::vector<Candidate> kept;
  for (const Candidate& one : all) {
    if (!kept.empty() && merit(one) > merit(kept[0])) kept.clear();
    if (kept.empty() || merit(one) == merit(kept[0])) kept.push_back(one);
  }
  for (const std::string& name : names_in(root)) {
    if (!name.starts_with("processors")) continue;
    const auto times = time_folders(root / name);
    if (kept.empty() || (!times.empty() && times.back().first > kept[0].latest()))
      throw InputError(
          fmt::format("{}: collated results are not supported. Run reconstructPar", (root / name).string()));
  }
  if (kept.empty())
    throw InputError(
        fmt::format("{}: the case has no mesh: constant/polyMesh/faces is missing", root.string()));

  std::vector<std::string> names;
  for (const Candidate& one : kept)
    if (!one.region.empty()) names.push_back('"' + one.region + '"');
  if (!names.empty())
    layout.notes.push_back(fmt::format("of the case's regions, {} {} solved", fmt::join(names, " and "),
                                       names.size() > 1 ? "are" : "is"));
  if (has_times(kept[0]) &&
      std::ranges::any_of(all, [&](const Candidate& one) { return one.decomposed != kept[0].decomposed; }))
    layout.notes.push_back(fmt::format("the case is read from its {} results, which reach time {}",
                                       kept[0].decomposed ? "decomposed" : "reconstructed",
                                       kept[0].times.back().second));
  return kept;
}

/// A mesh in a time's folder replaces the one before it, so earlier frames are dropped from `times`.
FoamLayout::Region find_mesh(const fs::path& base, const std::string& name, bool in_time,
                             std::vector<std::pair<double, std::string>>& times) {
  FoamLayout::Region region{name, "constant", "constant"};
  double since = -infinity;
  for (const auto& [time, folder] : time_folders(base)) {
    const fs::path mesh = base / folder / name / "polyMesh";
    if ((!times.empty() && time > times.back().first) || !foam_file_exists(mesh / "points")) continue;
    since = time;
    region.points = folder;
    if (foam_file_exists(mesh / "faces")) region.faces = folder;
  }
  if (in_time && times.size() > 1 && since > times[0].first &&
      (since == times.back().first || region.points != region.faces))
    throw InputError(fmt::format("{}: meshes that move or change are not supported",
                                 (base / region.points / name / "polyMesh").string()));
  std::erase_if(times, [&](const auto& time) { return time.first < since; });
  return region;
}

void find_fields(const fs::path& base, const std::string& velocity, FoamLayout& layout) {
  std::map<std::string, std::vector<std::pair<double, std::string>>> found;
  for (const auto& time : time_folders(base))
    for (const std::string& name : names_in(layout.folder(0, time.second)))
      if (std::ranges::all_of(layout.regions, [&](const FoamLayout::Region& region) {
            return foam_file_exists(base / time.second / region.name / name);
          }))
        found[name].push_back(time);
  for (const auto& [name, times] : found) {
    const fs::path last = layout.folder(0, times.back().second) / name;
    const auto [field, ours, has_mass] = header_of(last);
    if (field.components == 0 && name == velocity)
      FoamStream(last, true).fail("its header does not name it as a field of vectors or of flows");
    if (field.components == 0) continue;
    layout.contents.names.push_back(field);
    if (field.flows && has_mass) layout.contents.of_mass.push_back(name);
    std::vector<std::string>& sources = layout.sources.emplace_back();
    std::size_t k = 0;
    for (const double time : layout.contents.times) {
      while (k + 1 < times.size() && times[k + 1].first <= time) ++k;
      sources.push_back(times[k].second);
    }
  }
}

}  // namespace

std::set<std::string> names_in(const fs::path& folder) {
  std::set<std::string> names;
  std::error_code error;
  for (fs::directory_iterator at(folder, error), end; !error && at != end; at.increment(error))
    names.insert((at->path().extension() == ".gz" ? at->path().stem() : at->path().filename()).string());
  return names;
}

FieldHeader header_of(const fs::path& path) {
  static const std::map<std::string, int> components{{"surfaceScalarField", 1},
                                                     {"volScalarField", 1},
                                                     {"volVectorField", 3},
                                                     {"volSymmTensorField", 6},
                                                     {"volTensorField", 9}};
  const std::string name = path.filename().string();
  if (name.starts_with('.') || name.ends_with('~') || name.ends_with(".orig") || name.ends_with(".bak"))
    return {};
  try {
    FoamStream stream(path, true);
    const auto found = components.find(stream.header("class"));
    if (found == components.end()) return {};
    return {{name, found->second, found->first.starts_with("surface")},
            stream.header("note") == foam_signature,
            begins_with_mass(stream)};
  } catch (const InputError&) {
    return {};
  }
}

std::vector<std::pair<double, std::string>> time_folders(const fs::path& folder) {
  std::map<double, std::string> times;
  std::error_code ignored;
  for (const std::string& name : names_in(folder))
    if (const std::optional<double> time = foam_number(name); time && is_directory(folder / name, ignored))
      times.emplace(*time, name);
  return {times.begin(), times.end()};
}

fs::path FoamLayout::base(int part) const {
  return processors > 0 ? fs::path(root) / fmt::format("processor{}", processor_of(part)) : fs::path(root);
}

FoamLayout survey_case(const std::string& path, const std::string& velocity_field) {
  std::error_code ignored;
  fs::path root = fs::is_directory(path, ignored) ? fs::path(path) : fs::path(path).parent_path();
  if (root.empty()) root = ".";
  if (!is_directory(root, ignored)) throw InputError(fmt::format("cannot read {}: no such folder", path));
  FoamLayout layout;
  layout.root = root.string();
  const std::vector<Candidate> kept = choose(root, velocity_field, layout);
  while (kept[0].decomposed && is_directory(root / fmt::format("processor{}", layout.processors), ignored))
    ++layout.processors;
  const fs::path base = kept[0].decomposed ? root / "processor0" : root;
  layout.contents.in_time = is_history(root, kept[0].region);
  auto times = kept[0].times;
  for (const Candidate& one : kept) {
    std::erase_if(times, [&](const auto& time) { return !std::ranges::binary_search(one.times, time); });
    layout.regions.push_back(find_mesh(base, one.region, layout.contents.in_time, times));
  }
  if (times.empty()) times = {{0, "0"}};
  for (const auto& [time, folder] : times) {
    layout.contents.times.push_back(time);
    layout.frames.push_back(folder);
  }
  find_fields(base, velocity_field, layout);
  if (const auto all = time_folders(base);
      layout.contents.in_time && times.size() > 1 && !velocity_field.empty() && all[0].first < times[0].first)
    layout.notes.push_back(fmt::format("the frames of {} begin at time {}", velocity_field, times[0].second));
  return layout;
}

}  // namespace subcell
