// The methods of FoamFields that put a result into the case.

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unistd.h>

#include <cstring>
#include <fstream>
#include <list>

#include "base/replacement.hpp"
#include "base/text.hpp"
#include "mesh/exchange.hpp"
#include "mesh/foam/dictionary.hpp"
#include "mesh/foam/fields.hpp"
#include "mesh/poly/result_store.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

namespace fs = std::filesystem;

/// Folders' names have this many digits, and times that agree so far are one.
constexpr int time_digits = 12;
constexpr double time_slack = 1e-11;

bool is_within(double time, Range times) {
  return time >= times.low - time_slack * std::abs(time) && time <= times.high + time_slack * std::abs(time);
}

[[noreturn]] void refuse_output(const CaseOutput& output, const std::string& cause) {
  throw InputError(fmt::format("-output {}: {}", output.path, cause));
}

bool is_field_name(const std::string& name) {
  const auto is_plain = [](unsigned char c) {
    return std::isalnum(c) != 0 || std::strchr("_.-+:", c) != nullptr;
  };
  return !name.empty() && std::isalpha(static_cast<unsigned char>(name[0])) != 0 &&
         std::ranges::all_of(name, is_plain) && !name.ends_with(".gz") && name != "uniform" &&
         name != "polyMesh";
}

/// Refuses to replace what is not ours in one folder. Returns a name there that differs only in case, or "".
std::string check_folder(const CaseOutput& output, const fs::path& folder) {
  const fs::path path = folder / output.name;
  std::error_code error;
  if (exists(folder, error) && access(folder.c_str(), W_OK | X_OK) != 0)
    refuse_output(output, fmt::format("cannot write in {}: {}", folder.string(), std::strerror(errno)));
  const std::set<std::string> names = names_in(folder);
  std::string similar;
  for (const std::string& name : names)
    if (name != output.name && lower_ascii(name) == lower_ascii(output.name)) similar = name;
  if (!names.contains(output.name)) {
    if (exists(path, error) || foam_file_exists(path))
      refuse_output(output,
                    fmt::format("this file system takes \"{}\" for the field {}. Give another -field_name",
                                output.name, (folder / similar).string()));
    return similar;
  }
  const FieldHeader header = header_of(path);
  if (header.field.components != 1 || header.field.flows)
    refuse_output(output, fmt::format("{} exists, and is not a scalar on the cells. Give another -field_name",
                                      path.string()));
  if (!header.ours && !output.overwrite)
    refuse_output(output,
                  fmt::format("the field {} exists, and Subcell did not write it. Give another -field_name, "
                              "or -output_overwrite",
                              path.string()));
  return similar;
}

bool writes_binary(const fs::path& root) {
  try {
    FoamStream stream(root / "system" / "controlDict");
    return read_dictionary(stream, root).word("writeFormat") == "binary";
  } catch (const InputError&) {
    return false;  // OpenFOAM reads either format.
  }
}

/// Writes one part's file, and fetches its values as it goes.
class FieldWriter {
 public:
  FieldWriter(const std::string& path, const FoamPart& part, const ResultStore& store, bool binary)
      : out_(path, std::ios::binary), part_(part), store_(store), binary_(binary) {}

  /// Returns whether all was written.
  bool write(const std::string& name, const std::string& time) {
    out_ << fmt::format(
        "FoamFile\n{{\n    version     2.0;\n    format      {};\n    class       volScalarField;\n"
        "    arch        \"LSB;label=32;scalar=64\";\n    note        \"{}\";\n    location    \"{}\";\n"
        "    object      {};\n}}\n\ndimensions      [0 0 0 0 0 0 0];\n\ninternalField   ",
        binary_ ? "binary" : "ascii", foam_signature, time, name);
    write_list(part_.cells, [&](int first, int last) {
      return store_.cells({part_.ids.begin() + first, part_.ids.begin() + last});
    });
    out_ << "\nboundaryField\n{\n";
    for (const FoamPatch& patch : part_.patches) write_patch(patch);
    out_ << "}\n";
    out_.close();
    return out_.good();
  }

 private:
  void write_patch(const FoamPatch& patch) {
    out_ << fmt::format("    {}\n    {{\n        type            {};\n", patch.name,
                        patch.is_constraint() ? patch.type : "calculated");
    if (!patch.is_constraint() || patch.neighbour >= 0) {
      out_ << "        value           ";
      write_list(patch.size, [&](int first, int last) {
        std::vector<std::int64_t> sides, cells;
        for (int f = first; f < last; ++f) {
          sides.push_back(part_.side_id(patch.start + f));
          cells.push_back(part_.ids[patch.cells[f]]);
        }
        std::vector<double> values = store_.sides(sides);
        const std::vector<double> inside = store_.cells(cells);
        for (std::size_t k = 0; k < values.size(); ++k)
          if (std::isnan(values[k])) values[k] = inside[k];
        return values;
      });
    }
    out_ << "    }\n";
  }

  void write_list(int size, const std::function<std::vector<double>(int, int)>& fetch) {
    if (size == 0) {
      out_ << "uniform 0;\n";
      return;
    }
    out_ << "nonuniform List<scalar>\n" << size << (binary_ ? "\n(" : "\n(\n");
    for (int first = 0, last = 0; first < size; first = last) {
      last = first + std::min<int>(size - first, ResultStore::piece);
      std::vector<double> values = fetch(first, last);
      // OpenFOAM's tools may stop at a number that underflows.
      std::ranges::replace_if(
          values, [](double value) { return std::fpclassify(value) == FP_SUBNORMAL; }, 0);
      if (binary_)
        out_.write(reinterpret_cast<const char*>(values.data()),
                   std::ssize(values) * std::streamsize{sizeof(double)});
      else
        out_ << fmt::format("{}\n", fmt::join(values, "\n"));
    }
    out_ << ")\n;\n";
  }

  std::ofstream out_;
  const FoamPart& part_;
  const ResultStore& store_;
  bool binary_;
};

}  // namespace

void FoamFields::check_output(const CaseOutput& output, Range times) {
  std::string similar;
  collectively(comm_, [&] {
    const fs::path path(output.path);
    std::error_code error;
    if (path.extension() != ".foam" ||
        !equivalent(path.has_parent_path() ? path.parent_path() : ".", layout_.root, error))
      refuse_output(output,
                    fmt::format("a result can go only into the case that was read. Name a .foam file in "
                                "its folder, as {}",
                                (fs::path(layout_.root) / "case.foam").string()));
    if (!is_field_name(output.name))
      refuse_output(output,
                    fmt::format("\"{}\" cannot name a field. Give a -field_name that begins with a letter, "
                                "and has only letters, digits and _.-+:",
                                excerpt(output.name)));
    for (const FoamPart& part : parts_) {
      const fs::path base = layout_.base(part.index);
      if (access(base.c_str(), W_OK | X_OK) != 0)
        refuse_output(output, fmt::format("cannot write in {}: {}", base.string(), std::strerror(errno)));
      for (const auto& [time, name] : time_folders(base))
        if (is_within(time, times))
          similar = std::max(similar, check_folder(output, layout_.folder(part.index, name)));
    }
  });
  if (!similar.empty() && !std::exchange(warned_of_case_, true))
    warn(comm_,
         fmt::format("the result \"{}\" goes beside the case's \"{}\", and macOS and Windows take those for "
                     "one name. -field_name gives it another",
                     output.name, similar));
}

// No file is moved into place until all are complete.
void FoamFields::write(const CaseOutput& output, const CaseResult& result) {
  check_output(output, {result.time, result.time});
  std::string time = fmt::format("{:.{}g}", result.time, time_digits);
  bool binary = false;
  if (rank_of(comm_) == 0) {
    for (const auto& [own, name] : time_folders(layout_.base(0)))
      if (is_within(own, {result.time, result.time})) time = name;
    binary = writes_binary(layout_.root);
  }
  broadcast(comm_, time, binary);
  ResultStore store(comm_, result);
  std::list<Replacement> files;
  store.serve([&] {
    for (const FoamPart& part : parts_) {
      const fs::path folder = layout_.folder(part.index, time);
      std::error_code ignored;  // The file's own failure tells the cause.
      create_directories(folder, ignored);
      const Replacement& file = files.emplace_back((folder / output.name).string());
      if (!FieldWriter(file.temporary(), part, store, binary).write(output.name, time)) file.commit(false);
    }
  });
  collectively(comm_, [&] {
    std::error_code ignored;
    for (const Replacement& file : files) file.commit(true);
    for (const FoamPart& part : parts_)
      remove(layout_.folder(part.index, time) / (output.name + ".gz"), ignored);
    if (rank_of(comm_) == 0 && !fs::exists(output.path, ignored))
      std::ofstream(output.path, std::ios::app).flush();
  });
}

}  // namespace subcell
