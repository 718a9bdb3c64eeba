#include "mesh/gmsh/msh_fields.hpp"

#include <fmt/format.h>

#include <cmath>
#include <functional>

#include "mesh/indices.hpp"

namespace subcell {
namespace {

/// A section of data. Its head is text in binary files too.
struct DataSection {
  MshReader values;
  bool on_elements;
  std::string name;
  double time = 0;
  int step = 0;
  int components = 0;
  int count = 0;

  DataSection(MshReader reader, bool elements) : values(std::move(reader)), on_elements(elements) {
    const std::uint64_t strings = values.plausible(values.text<std::uint64_t>(), "names");
    values.line();
    for (std::uint64_t i = 0; i < strings; ++i)
      if (std::string text = values.name(); i == 0) name = is_utf8(text) ? text : from_windows_1252(text);
    for (std::uint64_t i = 0, n = values.text<std::uint64_t>(); i < n; ++i)
      if (const auto value = values.text<double>(); i == 0) time = value;
    for (std::uint64_t i = 0, n = values.text<std::uint64_t>(); i < n; ++i)
      if (const int value = values.text<int>(); i < 3) (i == 0 ? step : i == 1 ? components : count) = value;
    values.line();
    if (components < 1 || components > 9) values.fail(fmt::format("has {} components", components));
  }
};

class MshFields : public FieldReader {
 public:
  MshFields(std::unique_ptr<const MshSections> file, const MeshModel& model)
      : file_(std::move(file)), node_tags_(model.node_tags), element_tags_(model.element_tags) {
    for (const bool elements : {false, true})
      for (const MshSection& section : file_->named(elements ? "ElementData" : "NodeData"))
        take(section, elements);
    std::map<int, double> times;
    for (const DataSection& section : sections_) {
      times.emplace(section.step, section.time);
      const auto same = [&](const FieldName& field) { return field.name == section.name; };
      if (std::none_of(contents.names.begin(), contents.names.end(), same))
        contents.names.push_back({section.name, section.components});
    }
    for (const auto& [step, time] : times) {
      steps_.push_back(step);
      contents.times.push_back(time);
    }
    if (std::adjacent_find(contents.times.begin(), contents.times.end(), std::not_fn(std::less())) !=
        contents.times.end())
      contents.times.assign(steps_.begin(), steps_.end());
    contents.in_time = false;
  }

  bool has_fields() const { return !sections_.empty(); }

  // A step may come in several sections, one for each partition. A field that lacks it uses the one before.
  FileField read(const std::string& name, int frame) override {
    const auto distance = [&](const DataSection& section) {
      return std::pair(section.step > steps_[frame], std::abs(1L * section.step - steps_[frame]));
    };
    const DataSection* nearest = nullptr;
    for (const DataSection& section : sections_)
      if (section.name == name && (nearest == nullptr || distance(section) < distance(*nearest)))
        nearest = &section;
    FileField field;
    field.components = nearest->components;
    for (const DataSection& section : sections_)
      if (section.name == name && section.step == nearest->step && section.components == field.components)
        add(section, section.on_elements ? element_tags_ : node_tags_,
            section.on_elements ? field.on_elements : field.at_nodes);
    field.from_cells = field.at_nodes.empty();
    return field;
  }

 private:
  /// A section that cannot be read is no reason to refuse the mesh.
  void take(const MshSection& section, bool elements) {
    try {
      sections_.emplace_back(file_->reader(section), elements);
    } catch (const InputError&) {
    }
  }

  static void add(DataSection section, const std::vector<std::uint64_t>& tags, std::vector<double>& all) {
    const std::size_t width = section.components;
    all.resize(tags.size() * width, NAN);
    const std::vector<int> order = argsort(tags.size(), [&](int k) { return tags[k]; });
    std::vector<double> value(width);
    for (std::uint64_t n = section.values.plausible(section.count, "values"); n > 0; --n) {
      const auto tag = section.values.number<std::uint32_t>();
      for (double& component : value) component = section.values.number<double>();
      auto k = std::partition_point(order.begin(), order.end(), [&](int a) { return tags[a] < tag; });
      for (; k != order.end() && tags[*k] == tag; ++k)
        std::copy(value.begin(), value.end(), &all[*k * width]);
    }
  }

  std::unique_ptr<const MshSections> file_;
  std::vector<std::uint64_t> node_tags_, element_tags_;
  std::vector<DataSection> sections_;
  std::vector<int> steps_;
};

}  // namespace

std::unique_ptr<FieldReader> msh_fields(std::unique_ptr<const MshSections> file, const MeshModel& model) {
  auto fields = std::make_unique<MshFields>(std::move(file), model);
  return fields->has_fields() ? std::move(fields) : nullptr;
}

}  // namespace subcell
