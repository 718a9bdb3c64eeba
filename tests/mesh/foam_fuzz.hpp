#pragma once

#include <fstream>

#include "fuzz.hpp"
#include "mesh/foam/case.hpp"
#include "mesh/poly/to_model.hpp"

namespace subcell::testing {

/// Damages one file at a time of the OpenFOAM cases in a folder, and reads the case with all its fields. Any
/// exception but an InputError escapes.
inline FuzzCounts fuzz_foam(const std::string& folder, unsigned seed, long rounds) {
  namespace fs = std::filesystem;
  const ScratchFolder scratch;
  fs::copy(folder, scratch.path("cases"), fs::copy_options::recursive);
  std::vector<std::pair<std::string, std::string>> files;  // each with its case
  for (const auto& own : fs::directory_iterator(scratch.path("cases")))
    for (const auto& entry : fs::recursive_directory_iterator(own))
      if (entry.is_regular_file()) files.emplace_back(entry.path(), own.path());
  std::sort(files.begin(), files.end());
  Mutator mutator(folder, seed);
  for (const auto& file : files) mutator.add(read_file(file.first), 1);
  FuzzCounts counts;
  for (long round = 0; round < rounds; ++round) {
    const auto& [path, root] = files[round % files.size()];
    const std::string sound = read_file(path);
    // zlib passes plain bytes through, to the heap, where the sanitizer sees more than in a mapped file.
    const std::string damaged = path + (round / files.size() % 2 == 0 ? "" : ".gz");
    fs::remove(path);
    std::ofstream(damaged, std::ios::binary) << mutator.damaged(sound);
    try {
      const OpenFile file = to_model(open_foam(MPI_COMM_SELF, {root, 1, round % 3 > 0, "phi"}));
      for (const FieldName& field : file.fields->contents.names) file.fields->read(field.name, 0);
      ++counts.accepted;
    } catch (const InputError&) {
      ++counts.refused;
    }
    fs::remove(damaged);
    std::ofstream(path, std::ios::binary) << sound;
  }
  return counts;
}

}  // namespace subcell::testing
