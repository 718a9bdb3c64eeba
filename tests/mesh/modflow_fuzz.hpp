#pragma once

#include "fuzz.hpp"
#include "mesh/modflow/aquifer.hpp"

namespace subcell::testing {

/// Damages one file at a time of the MODFLOW models in a folder, and reads the model with all its fields. Any
/// exception but an InputError escapes.
inline FuzzCounts fuzz_modflow(const std::string& folder, unsigned seed, long rounds) {
  namespace fs = std::filesystem;
  const ScratchFolder scratch;
  std::map<std::string, std::string> files, grids;  // the bytes by name, and the grids' paths by model
  const auto model_of = [](const std::string& name) { return name.substr(0, name.find('.')); };
  for (const auto& entry : fs::directory_iterator(folder)) {
    const std::string name = entry.path().filename();
    const std::string path = scratch.write(name, files[name] = read_file(entry.path()));
    if (name.ends_with(".grb")) grids[model_of(name)] = path;
  }
  Mutator mutator(folder, seed);
  std::mt19937 random(seed);
  FuzzCounts counts;
  for (long round = 0; round < rounds; ++round) {
    const auto& [name, sound] = *std::next(files.begin(), round % std::ssize(files));
    // Half of the damage changes one integer a little, which leaves the rest of the file in place.
    std::string bytes = sound;
    if (random() % 2 == 0)
      bytes = mutator.damaged(sound);
    else
      bytes[random() % (bytes.size() / 4) * 4] = static_cast<char>(random() % 24);
    fs::remove(scratch.path(name));
    scratch.write(name, bytes);
    try {
      modflow::Aquifer aquifer(grids[model_of(name)]);
      for (int frame = 0; frame < std::ssize(aquifer.contents.times); ++frame)
        for (const FieldName& field : aquifer.contents.names) aquifer.read(field.name, frame);
      ++counts.accepted;
    } catch (const InputError&) {
      ++counts.refused;
    }
    fs::remove(scratch.path(name));
    scratch.write(name, sound);
  }
  return counts;
}

}  // namespace subcell::testing
