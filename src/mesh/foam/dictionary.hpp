#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "mesh/foam/stream.hpp"

namespace subcell {

/// A list of numbers that has its type before it, as "List<vector> 2((0 0 1) (0 1 0))".
struct FoamList {
  std::size_t size = 0;
  int width = 1;
  std::vector<double> numbers;  ///< of all the items, or of the one that is repeated
  std::vector<int> labels;      ///< the same, for a list of labels
};

struct FoamToken {
  /// A word may be a number or a bracket. An unknown token stands for code or for a macro without a value,
  /// and its text says which.
  enum class Kind { word, string, list, unknown };

  Kind kind = Kind::word;
  std::string text;
  std::shared_ptr<FoamList> list{};
};

/// A key and its value, which is either tokens or a dictionary of further entries. Macros are expanded.
struct FoamEntry {
  std::string key;
  bool pattern = false;  ///< whether the key is a regular expression
  bool dictionary = false;
  std::vector<FoamToken> tokens;
  std::vector<FoamEntry> entries;
  std::map<std::string, std::size_t> places;  ///< of the entries, by their keys
  std::string gap;                            ///< why the dictionary may lack some entries, or ""

  /// The entry with exactly this key, or null.
  const FoamEntry* find(const std::string& name) const;
  /// The first token of an entry, or "".
  std::string word(const std::string& name) const;
};

/// Reads the rest of a file as a dictionary. Nothing in it is run. `root` is the case's folder.
FoamEntry read_dictionary(FoamStream& stream, const std::filesystem::path& root);

/// The same for a list of named dictionaries, as of patches or of zones.
FoamEntry read_named_list(FoamStream& stream, const std::filesystem::path& root);

}  // namespace subcell
