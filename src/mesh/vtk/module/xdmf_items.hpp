#pragma once

#include <vtkNew.h>
#include <vtkXMLDataParser.h>

#include "mesh/vtk/module/hdf5.hpp"

namespace subcell {

using XmlElement = vtkXMLDataElement*;

/// An attribute of an element, or `otherwise`.
std::string attribute_of(XmlElement element, const char* name, const std::string& otherwise = "");

/// The numbers in some text.
Numbers numbers_in(const char* text);

/// The tree of an XDMF file, and the arrays that its DataItem elements stand for.
class XdmfItems {
 public:
  explicit XdmfItems(const std::filesystem::path& path);

  XmlElement root() const { return parser_->GetRootElement(); }
  /// The children of this name, with those that the element includes from elsewhere in the file.
  std::vector<XmlElement> children(XmlElement element, const std::string& name) const;
  /// The shape that an item declares.
  std::vector<std::size_t> shape(XmlElement item) const;
  Array read(XmlElement item) const;
  /// What tells an element's items from others: their text, or for a long one its place.
  std::string signature(XmlElement element) const;

 private:
  std::vector<XmlElement> select(const std::string& path) const;
  XmlElement resolved(XmlElement item) const;

  std::filesystem::path folder_;
  vtkNew<vtkXMLDataParser> parser_;
  mutable std::map<std::string, std::vector<XmlElement>> selections_;  ///< what each path has included
};

}  // namespace subcell
