#include "mesh/vtk/module/xdmf_items.hpp"

#include <fmt/format.h>
#include <vtkXMLDataElement.h>

#include <bit>
#include <cstring>
#include <fstream>
#include <numeric>
#include <regex>

namespace subcell {
namespace {

namespace fs = std::filesystem;

/// The longest text that is taken for a path, in the tree or to a file.
constexpr std::size_t longest_path = 1000;

const char* text_of(XmlElement element) {
  return element->GetCharacterData() != nullptr ? element->GetCharacterData() : "";
}

std::vector<XmlElement> nested_in(XmlElement element) {
  std::vector<XmlElement> all(element->GetNumberOfNestedElements());
  for (int k = 0; k < std::ssize(all); ++k) all[k] = element->GetNestedElement(k);
  return all;
}

/// Keeps the elements that pass a test of XPath: a position, the value of an attribute, or a choice of names.
void filter(std::vector<XmlElement>& elements, const std::string& test) {
  static const std::regex position(R"(\s*(\d{1,9})\s*)");
  static const std::regex value(R"(\s*@(\w+)\s*=\s*['"](.*)['"]\s*)");
  std::smatch parts;
  if (std::regex_match(test, parts, position)) {
    const std::size_t index = std::stoul(parts[1]) - 1;
    elements = index < elements.size() ? std::vector{elements[index]} : std::vector<XmlElement>();
  } else if (std::regex_match(test, parts, value)) {
    std::erase_if(elements,
                  [&](XmlElement own) { return attribute_of(own, parts.str(1).c_str()) != parts.str(2); });
  } else {
    std::erase_if(elements, [&](XmlElement own) {
      return (test + ' ').find(fmt::format("self::{} ", own->GetName())) == std::string::npos;
    });
  }
}

template <class T>
Numbers read_raw(std::istream& stream, std::size_t count, bool swapped) {
  Numbers values;
  for (std::array<char, sizeof(T)> bytes{}; values.size() < count && stream.read(bytes.data(), sizeof(T));) {
    if (swapped) std::reverse(bytes.begin(), bytes.end());
    values.push_back(static_cast<double>(std::bit_cast<T>(bytes)));
  }
  return values;
}

Numbers read_binary(XmlElement item, const fs::path& path, const std::string& type, std::size_t count) {
  if (!fs::is_regular_file(path))
    throw BadFile(fmt::format("its file {} is missing", path.filename().string()));
  std::ifstream stream(path, std::ios::binary);
  stream.seekg(static_cast<std::streamoff>(whole(numbers_in(attribute_of(item, "Seek", "0").c_str()).at(0))));
  const bool swapped =
      attribute_of(item, "Endian") == (std::endian::native == std::endian::big ? "Little" : "Big");
  const std::string width = type.ends_with("Char") ? "1" : attribute_of(item, "Precision", "4");
  if (type == "Float") return (width == "8" ? read_raw<double> : read_raw<float>)(stream, count, swapped);
  return (width == "8"   ? read_raw<std::int64_t>
          : width == "4" ? read_raw<std::int32_t>
          : width == "2" ? read_raw<std::int16_t>
                         : read_raw<std::uint8_t>)(stream, count, swapped);
}

}  // namespace

std::string attribute_of(XmlElement element, const char* name, const std::string& otherwise) {
  const char* value = element->GetAttribute(name);
  return value != nullptr ? value : otherwise;
}

Numbers numbers_in(const char* text) {
  Numbers values;
  for (char* end = nullptr;; text = end) {
    const double value = std::strtod(text, &end);
    if (end == text) break;
    values.push_back(value);
  }
  if (text[std::strspn(text, " \t\r\n")] != '\0')
    damaged(fmt::format("\"{}\" is not a number", printable(trimmed(text))));
  return values;
}

XdmfItems::XdmfItems(const fs::path& path) : folder_(path.parent_path()) {
  std::ifstream stream(path, std::ios::binary);
  parser_->SetStream(&stream);
  const bool parsed = parser_->Parse() != 0;
  parser_->SetStream(nullptr);
  if (!parsed || std::string(root()->GetName()) != "Xdmf")
    throw BadFile("it is damaged, or cut short, or not an XDMF file. Export it again");
}

// The steps of a path are those that writers of XDMF use: to a child, or to any descendant, with tests.
std::vector<XmlElement> XdmfItems::select(const std::string& path) const {
  static const std::regex step(R"((//?)([\w*]+)((?:\[[^\]]*\])*))");
  static const std::regex bracket(R"(\[([^\]]*)\])");
  std::vector<XmlElement> found{nullptr};  // the document
  const std::string text = path.substr(0, longest_path);
  for (std::sregex_iterator next(text.begin(), text.end(), step), end; next != end; ++next) {
    std::vector<XmlElement> parents = std::exchange(found, {});
    for (std::size_t k = 0; k < parents.size(); ++k) {
      std::vector<XmlElement> own = parents[k] != nullptr ? nested_in(parents[k]) : std::vector{root()};
      if (next->length(1) == 2) parents.insert(parents.end(), own.begin(), own.end());
      std::erase_if(
          own, [&](XmlElement child) { return next->str(2) != "*" && next->str(2) != child->GetName(); });
      const std::string tests = next->str(3);
      for (std::sregex_iterator test(tests.begin(), tests.end(), bracket); test != end; ++test)
        filter(own, test->str(1));
      found.insert(found.end(), own.begin(), own.end());
    }
  }
  if (found.empty() || found[0] == nullptr)
    damaged(fmt::format("it refers to \"{}\", which is not there", printable(path)));
  return found;
}

std::vector<XmlElement> XdmfItems::children(XmlElement element, const std::string& name) const {
  std::vector<XmlElement> all;
  for (XmlElement child : nested_in(element)) {
    const bool includes = std::string(child->GetName()).ends_with("include");
    if (includes && !attribute_of(child, "href").empty())
      throw BadFile("it includes another XML file, which is not supported. Export it as one");
    if (!includes) all.push_back(child);
    if (!includes) continue;
    auto [entry, fresh] = selections_.try_emplace(attribute_of(child, "xpointer"));
    if (fresh) entry->second = select(entry->first);
    all.insert(all.end(), entry->second.begin(), entry->second.end());
  }
  std::erase_if(all, [&](XmlElement child) { return name != child->GetName(); });
  return all;
}

XmlElement XdmfItems::resolved(XmlElement item) const {
  const std::string reference = attribute_of(item, "Reference");
  return reference.empty() ? item : select(reference == "XML" ? text_of(item) : reference)[0];
}

std::vector<std::size_t> XdmfItems::shape(XmlElement item) const {
  std::vector<std::size_t> sizes;
  for (const double size : numbers_in(attribute_of(resolved(item), "Dimensions").c_str()))
    sizes.push_back(whole(size));
  return sizes;
}

Array XdmfItems::read(XmlElement item) const {
  item = resolved(item);
  if (const std::string kind = attribute_of(item, "ItemType", "Uniform"); kind != "Uniform")
    throw BadFile(fmt::format("it has a DataItem of the type {}, which is not supported", printable(kind)));
  const std::string format = attribute_of(item, "Format", "XML");
  const std::string type = attribute_of(item, "NumberType", attribute_of(item, "DataType", "Float"));
  const std::vector<std::size_t> sizes = shape(item);
  const std::size_t count = whole(std::accumulate(sizes.begin(), sizes.end(), 1.0, std::multiplies()));
  Array array{{}, sizes, type != "Float"};
  if (format == "HDF") {
    const std::string place = trimmed(text_of(item));
    const std::string name = place.substr(0, place.rfind(':'));
    // A writer may name the file from its own working folder.
    const fs::path path = fs::exists(folder_ / name) ? folder_ / name : folder_ / fs::path(name).filename();
    array = HdfFile(path, "its file " + printable(name)).read(place.substr(place.rfind(':') + 1));
  } else {
    array.values = format == "Binary" ? read_binary(item, folder_ / trimmed(text_of(item)), type, count)
                                      : numbers_in(text_of(item));
  }
  if (!sizes.empty() && array.values.size() != count)
    damaged(
        fmt::format("a DataItem has {} values, but its Dimensions ask for {}", array.values.size(), count));
  return array;
}

std::string XdmfItems::signature(XmlElement element) const {
  std::string all;
  for (XmlElement item : children(element, "DataItem")) {
    const std::string_view text = text_of(resolved(item));
    all += text.size() < longest_path ? fmt::format("{} {};", attribute_of(item, "Seek"), text)
                                      : fmt::format("{};", fmt::ptr(text.data()));
  }
  return all;
}

}  // namespace subcell
