#pragma once

#include <algorithm>
#include <filesystem>
#include <random>
#include <string>
#include <vector>

#include "base/options_files.hpp"
#include "base/text.hpp"
#include "mesh/gmsh/msh_file.hpp"
#include "mesh/gmsh/script.hpp"
#include "mesh/gmsh/sdk.hpp"
#include "subcell/error.hpp"

namespace subcell::testing {

/// Damages the small files of a folder, in ways that a seed decides.
class Mutator {
 public:
  Mutator(const std::string& folder, unsigned seed) : random_(seed) {
    for (const auto& entry : std::filesystem::directory_iterator(folder))
      if (entry.is_regular_file() && entry.file_size() > 0 && entry.file_size() < 8000)
        samples_.push_back(read_file(entry.path()));
    std::sort(samples_.begin(), samples_.end());
  }

  void add(const std::string& sample, int copies) { samples_.insert(samples_.end(), copies, sample); }

  std::string next() { return damaged(samples_[below(samples_.size())]); }

  std::string damaged(std::string bytes) {
    for (std::size_t n = 1 + below(3); n > 0 && !bytes.empty(); --n) damage(bytes);
    return bytes;
  }

 private:
  std::size_t below(std::size_t limit) { return random_() % limit; }

  /// Half of the damage is near the head of a section, where the counts are.
  void damage(std::string& bytes) {
    static const std::vector<std::string> words{"0",
                                                "-1",
                                                "4294967297",
                                                "99999999999999999999",
                                                "1e999",
                                                "nan",
                                                "\n",
                                                "\r",
                                                " ",
                                                "\"",
                                                "#",
                                                "$",
                                                "$End",
                                                "Affine",
                                                "Exit;",
                                                "\xff\xfe",
                                                "\xef\xbb\xbf",
                                                "\xff\xff\xff\x7f",
                                                std::string(4, '\0')};
    std::size_t at = below(bytes.size());
    if (const std::size_t head = bytes.rfind('$', at); head != std::string::npos && below(2) == 0)
      at = std::min(head + below(48), bytes.size() - 1);
    const std::string& other = samples_[below(samples_.size())];
    switch (below(8)) {
      case 0:
        bytes.resize(at);
        break;
      case 1:
        bytes.erase(at, 1 + below(16));
        break;
      case 2:
        bytes.insert(at, other.substr(below(other.size()), below(200)));
        break;
      case 3:
        bytes[at] = static_cast<char>(below(256));
        break;
      case 4:
        bytes.insert(below(16) == 0 ? 0 : at, words[below(words.size())]);
        break;
      case 5:
        bytes.replace(at, below(5), words[below(words.size())]);
        break;
      default:
        bytes[std::min(bytes.find_first_of("0123456789", at), bytes.size() - 1)] =
            static_cast<char>('0' + below(10));
    }
  }

  std::mt19937_64 random_;
  std::vector<std::string> samples_;
};

struct FuzzCounts {
  long accepted = 0;
  long refused = 0;
};

/// Gives damaged files to all the code that reads bytes itself. Any exception but an InputError escapes.
inline FuzzCounts fuzz_readers(const std::string& folder, unsigned seed, long rounds) {
  Mutator mutator(folder, seed);
  mutator.add("# a\n-problem circular # b\n-velocity \"y, -x\" -steady\n-dm_plex_filename 'a b.msh'\n", 4);
  mutator.add("problem: circular # a\ndm_plex:\n  box_faces: [4, 4]\nvelocity: \"y,-x\"\n", 4);
  mutator.add(std::string("\xff\xfe-\0a\0 \0001\0\r\0\n\0", 14), 2);
  mutator.add("Include \"a.geo\";\nv() = ShapeFromFile( \"b.step\");\nExit;", 2);
  const ScratchFolder scratch;
  FuzzCounts counts;
  const auto attempt = [&](const auto& read) {
    try {
      read();
      ++counts.accepted;
    } catch (const InputError&) {
      ++counts.refused;
    }
  };
  for (long round = 0; round < rounds; ++round) {
    const std::string bytes = mutator.next();
    attempt([&] {
      const OpenFile file = parse_msh(bytes, "a.msh");
      if (!file.fields) return;
      for (const FieldName& field : file.fields->contents.names) file.fields->read(field.name, 0);
    });
    if (bytes.size() > 500) continue;
    attempt([&] { relocated_script(plain_script(bytes, "a.geo"), "/"); });
    const std::string path = scratch.write("a.opts", bytes);
    for (const char* option : {"-options_file", "-options_file_yaml"})
      attempt([&] { expand_options_files({option, path}); });
    std::filesystem::remove(path);
  }
  return counts;
}

}  // namespace subcell::testing
