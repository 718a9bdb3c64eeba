#include "mesh/gmsh/script.hpp"

#include <string_view>
#include <utility>

#include "base/text.hpp"
#include "subcell/error.hpp"

namespace subcell {

bool is_script(const std::string& path) {
  const std::string name = lower_ascii(path);
  return name.ends_with(".geo") || name.ends_with(".geo_unrolled");
}

std::string plain_script(std::string bytes, const std::string& path) {
  std::string text = decode_text(std::move(bytes), path);
  if (text.find_first_not_of(" \t\n") == std::string::npos) throw InputError(path + ": the file is empty");
  const std::size_t last = text.find_last_not_of(" \t\n;");
  const bool exits =
      last != std::string::npos && std::string_view(text).substr(0, last + 1).ends_with("Exit");
  if (exits) text = text.substr(0, last - 3) + '\n';
  return text;
}

std::string relocated_script(const std::string& script, const std::string& folder) {
  std::string result;
  for (std::size_t at = 0; at < script.size(); ++at) {
    result += script[at];
    if (script[at] != '"' || at == 0 || at + 1 == script.size() || script[at + 1] == '/') continue;
    const std::string_view before =
        std::string_view(script).substr(0, script.find_last_not_of(" \t(", at - 1) + 1);
    for (const std::string_view command : {"Include", "Merge", "ShapeFromFile", "Save"}) {
      const std::size_t start = before.size() - command.size();
      const bool is_command = before.ends_with(command) && (start == 0 || before[start - 1] != '"');
      if (is_command) result += folder + "/";
    }
  }
  return result;
}

}  // namespace subcell
