#include "mesh/foam/fields.hpp"

#include <fmt/format.h>

#include "base/text.hpp"
#include "mesh/file/mesh_file.hpp"
#include "mesh/foam/dictionary.hpp"
#include "mesh/foam/pattern.hpp"
#include "mesh/indices.hpp"
#include "mesh/jacobian.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// One field's file in one part.
class FieldFile {
 public:
  FieldFile(const std::filesystem::path& path, const std::string& root, const FieldName& field)
      : field_(field) {
    FoamStream stream(path);
    path_ = stream.path().string();
    all_ = read_dictionary(stream, root);
  }

  /// The values in the cells, or on the inner faces.
  std::vector<double> inside(int count) {
    const FoamEntry* entry = all_.find("internalField");
    if (entry == nullptr) refuse("internalField", all_.gap.empty() ? "it is missing" : all_.gap);
    return values(*entry, count, "internalField");
  }

  /// `cells` are the values inside. The result is empty if the file does not say.
  std::vector<double> on_patch(const FoamPatch& patch, const std::vector<double>& cells) {
    const int width = field_.components;
    if (field_.flows && (patch.is_mirror() || patch.type == "empty")) return std::vector<double>(patch.size);
    if (patch.size == 0 || (!field_.flows && (patch.is_seam() || patch.type == "empty"))) return {};
    const std::string what = fmt::format("the value on the patch \"{}\"", excerpt(patch.name));
    std::string type = "slip";
    if (!patch.is_mirror()) {
      const FoamEntry& condition = condition_of(patch, what);
      type = condition.word("type");
      const FoamEntry* value = condition.find("value");
      if (value != nullptr && type != "noSlip" && type != "zeroGradient" && type != "slip")
        return values(*value, patch.size, what);
      if (const FoamEntry* given = condition.find("uniformValue"); given != nullptr && is_constant(*given))
        return values(*given, patch.size, what);
      if (field_.flows || type.empty() || type == "fixedValue" || type == "calculated")
        refuse(what, condition.gap.empty() ? "it is missing" : condition.gap);
    }
    if (type != "noSlip" && type != "zeroGradient" && type != "slip") return {};
    std::vector<double> result(static_cast<std::size_t>(patch.size) * width);
    for (std::size_t f = 0; f < patch.cells.size() && type != "noSlip"; ++f) {
      double* own = &result[f * width];
      std::copy_n(&cells[static_cast<std::size_t>(patch.cells[f]) * width], width, own);
      if (type != "slip" || width != 3) continue;
      const double across = dot({own[0], own[1], own[2]}, patch.normals[f]);
      for (int k = 0; k < 3; ++k) own[k] -= across * patch.normals[f][k];
    }
    return result;
  }

 private:
  [[noreturn]] void refuse(const std::string& what, const std::string& cause) const {
    throw InputError(fmt::format("{}: cannot read {} of \"{}\": {}", path_, what, field_.name, cause));
  }

  static bool is_constant(const FoamEntry& function) {
    return !function.tokens.empty() &&
           (function.tokens[0].text == "constant" || function.tokens[0].text == "(" ||
            foam_number(function.tokens[0].text));
  }

  /// The patch's name comes first, then its groups, then patterns. Among those, the last entry wins.
  const FoamEntry& condition_of(const FoamPatch& patch, const std::string& what) const {
    const FoamEntry* all = all_.find("boundaryField");
    if (all == nullptr) refuse("boundaryField", all_.gap.empty() ? "it is missing" : all_.gap);
    if (const FoamEntry* own = all->find(patch.name)) return *own;
    const FoamEntry* found = nullptr;
    for (const std::string& group : patch.groups)
      if (const FoamEntry* entry = all->find(group); entry != nullptr && (found == nullptr || entry > found))
        found = entry;
    for (auto entry = all->entries.rbegin(); found == nullptr && entry != all->entries.rend(); ++entry) {
      const std::optional<bool> match = entry->pattern ? matches_pattern(entry->key, patch.name) : false;
      if (!match) refuse(what, fmt::format("the pattern \"{}\" is not understood", excerpt(entry->key)));
      if (*match) found = &*entry;
    }
    if (found == nullptr) refuse(what, all->gap.empty() ? "boundaryField has no entry for it" : all->gap);
    return *found;
  }

  /// The numbers of "uniform ..." or "nonuniform ...". A list that no macro shares is moved, not copied.
  std::vector<double> values(const FoamEntry& entry, std::size_t count, const std::string& what) {
    const std::vector<FoamToken>& tokens = entry.tokens;
    const std::size_t width = field_.components;
    for (const FoamToken& token : tokens)
      if (token.kind == FoamToken::Kind::unknown) refuse(what, token.text);
    if (tokens.empty()) refuse(what, "it has no value");
    const bool listed = tokens[0].text == "nonuniform" && tokens.size() > 1;
    std::vector<double> numbers;
    std::size_t size = count;
    bool repeated = !listed;
    if (const std::shared_ptr<FoamList>& list = tokens.back().list; listed && list) {
      size = list->size;
      repeated = list->numbers.size() < size * list->width;
      numbers =
          entry.key == "internalField" && list.use_count() == 1 ? std::move(list->numbers) : list->numbers;
    } else {
      const bool counted = listed && tokens[1].text != "(";
      const bool named = listed || tokens[0].text == "uniform" || tokens[0].text == "constant";
      for (std::size_t k = counted ? 2 : named ? 1 : 0; k < tokens.size(); ++k) {
        const std::string& text = tokens[k].text;
        repeated = repeated || text == "{";
        if (const std::optional<double> number = foam_number(text))
          numbers.push_back(*number);
        else if (text.size() != 1 || text.find_first_of("(){}") != 0)
          refuse(what, fmt::format("\"{}\" is not a finite number", excerpt(text)));
      }
      if (!repeated) size = numbers.size() / width;
    }
    if (size != count) refuse(what, fmt::format("it has {} values, but the mesh needs {}", size, count));
    if (numbers.size() != (repeated ? 1 : count) * width)
      refuse(what, fmt::format("each value should have {} component{}", width, width == 1 ? "" : "s"));
    numbers.resize(count * width);
    for (std::size_t k = width; repeated && k < numbers.size(); ++k) numbers[k] = numbers[k - width];
    return numbers;
  }

  FieldName field_;
  std::string path_;
  FoamEntry all_;
};

/// A density whose ends differ by less than this counts as constant.
constexpr double constant_density = 1.02;

/// The file that gives a region a zone in which the frame rotates, or "".
std::string rotating_frames(const FoamLayout& layout, const std::string& region) {
  const std::filesystem::path root(layout.root);
  for (const auto& path :
       {root / "constant" / region / "MRFProperties", root / "constant" / region / "fvOptions",
        root / "system" / region / "fvOptions"}) {
    if (!foam_file_exists(path)) continue;
    const bool is_options = path.filename() == "fvOptions";
    try {
      FoamStream stream(path);
      for (const FoamEntry& zone : read_dictionary(stream, root).entries) {
        const std::string active = zone.word("active");
        if (zone.dictionary && (!is_options || zone.word("type") == "MRFSource") && active != "no" &&
            active != "off" && active != "false" && foam_number(zone.word("omega")) != 0.0)
          return path.string();
      }
    } catch (const InputError&) {
      if (!is_options) return path.string();
    }
  }
  return "";
}

}  // namespace

FoamFields::FoamFields(MPI_Comm comm, FoamLayout layout, std::vector<FoamPart> parts, double flow_factor)
    : comm_(comm), layout_(std::move(layout)), parts_(std::move(parts)), flow_factor_(flow_factor) {
  contents = layout_.contents;
}

PolyField FoamFields::read(const std::string& name, int frame) {
  require_field(layout_.root, contents, name);
  const auto found = std::ranges::find(contents.names, name, &FieldName::name);
  const std::string& time = layout_.sources[found - contents.names.begin()].at(frame);
  PolyField field;
  field.components = found->components;
  field.smooth = !found->flows;
  std::vector<double> sides;
  collectively(comm_, [&] {
    for (const FoamPart& part : parts_) {
      FieldFile file(layout_.folder(part.index, time) / name, layout_.root, *found);
      std::vector<double> inside = file.inside(found->flows ? part.inner_faces : part.cells);
      for (const FoamPatch& patch : part.patches) {
        if (patch.first < 0) continue;
        std::vector<double> values = file.on_patch(patch, inside);
        values.resize(static_cast<std::size_t>(patch.size) * field.components, NAN);
        sides.insert(sides.end(), values.begin(), values.end());
      }
      std::vector<double>& all = found->flows ? field.faces : field.cells;
      if (all.empty())
        all = std::move(inside);
      else
        all.insert(all.end(), inside.begin(), inside.end());
    }
  });
  field.faces.reserve(field.faces.size() + sides.size());
  field.faces.insert(field.faces.end(), sides.begin(), sides.end());
  if (found->flows && flow_factor_ != 1)
    for (double& flow : field.faces) flow *= flow_factor_;
  return field;
}

void FoamFields::check_velocity(const std::string& name, bool keeps_divergence) {
  if (contents.has_flows(name)) return;
  collectively(comm_, [&] {
    for (const FoamLayout::Region& region : layout_.regions)
      if (const std::string path = rank_of(comm_) == 0 ? rotating_frames(layout_, region.name) : "";
          !path.empty())
        throw InputError(
            fmt::format("{} has a rotating frame. There \"{}\" passes through the blades, and only the "
                        "flows through the faces are relative to them. Give -velocity_field phi",
                        path, name));
  });
  const int last = static_cast<int>(contents.times.size()) - 1;
  if (keeps_divergence || index_of(contents.of_mass, std::string("phi")) < 0) return;
  const bool has_density = std::ranges::find(contents.names, "rho", &FieldName::name) != contents.names.end();
  Range density = empty_range;
  if (has_density)
    for (const double value : read("rho", last).cells) density = hull(density, {value, value});
  density = hull(comm_, density);
  if (has_density && density.high > constant_density * density.low)
    throw InputError(
        fmt::format("{}: its density runs from {:.3g} to {:.3g}, so a share of the mass is carried by the "
                    "mass flux, and not "
                    "by \"{}\". Give -velocity_field phi and -storage rho, and multiply the other terms by "
                    "rho. For an amount "
                    "in unit volume, give -velocity_divergence keep",
                    layout_.root, density.low, density.high, name));
}

}  // namespace subcell
