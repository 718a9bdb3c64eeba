#include "mesh/file/foreign.hpp"

#include <fmt/format.h>

#include <array>
#include <filesystem>

#include "base/text.hpp"

namespace subcell {
namespace {

struct ForeignFormat {
  std::string_view name;
  std::string_view endings;  ///< of a file's name, each followed by a blank
  std::string_view start;    ///< of its text, in lower case; or empty
  std::string_view advice;
};

constexpr std::string_view by_meshio = "Convert it, with meshio for one";
constexpr std::string_view by_export = "Export it as CGNS or EnSight Gold";
constexpr std::string_view by_gmsh = "Mesh its inside with Gmsh";
constexpr std::string_view by_name = "Give it the extension of its format";

constexpr std::array<ForeignFormat, 26> foreign_formats{{
    {"a Fluent file", ".cas .cas.h5 .cas.gz .dat.h5 .msh.h5 ", "(", by_export},
    {"a STAR-CCM+ file", ".sim .ccm .ccmg .ccmp .ccmt ", "", by_export},
    {"a CFX file", ".res .def .trn .gtm ", "", by_export},
    {"a Tecplot file", ".plt .szplt .tec .tp ", "#!tdv", by_export},
    {"a Tecplot file", "", "title", by_export},
    {"a Tecplot file", "", "variables", by_export},
    {"a Plot3D file", ".xyz .p3d ", "", by_export},
    {"an SU2 mesh", ".su2 ", "ndime", "Give the .vtu or .vtm file that SU2 writes"},
    {"a COMSOL file", ".mph .mphtxt .mphbin ", "", "Export it as .vtu"},
    {"an Abaqus file", ".inp .odb ", "*heading", by_meshio},
    {"a MED file", ".med .rmed ", "", by_meshio},
    {"a Nastran file", ".bdf .nas ", "", by_meshio},
    {"an Ansys file", ".cdb .rst ", "", by_meshio},
    {"an MFEM mesh", "", "mfem ", "Save it with ParaViewDataCollection"},
    {"a Medit mesh", ".mesh .meshb ", "meshversionformatted", by_meshio},
    {"an I-DEAS universal file", ".unv ", "", "Convert it with Gmsh"},
    {"a Gambit file", ".neu ", "", "Convert it with Gmsh"},
    {"a mesh in DOLFIN's XML", ".xml .xml.gz ", "", "Save it as XDMF"},
    {"an STL surface", ".stl ", "solid", by_gmsh},
    {"a surface mesh", ".obj .ply .off ", "", by_gmsh},
    {"a CAD model", ".step .stp .iges .igs .brep ", "iso-10303", by_gmsh},
    {"a MODFLOW input or result file, as of MODFLOW-2005", ".nam .dis .bas .ba6 .cbb .ftl ", "",
     "Give the .grb file of a MODFLOW 6 model"},
    {"an HDF5 file", ".h5 .hdf5 ", "\x89hdf", "Give the .xdmf file that describes it, if there is one"},
    {"a netCDF file", ".nc ", "cdf", "If it is Exodus, give it the extension .e"},
    {"an XML file", "", "<", by_name},
    {"a legacy VTK file", "", "# vtk", by_name},
}};

constexpr std::string_view formats_read =
    "The formats that are read are Gmsh (.msh, .geo), VTK (.vtu, .vtm, .vtk, .pvd, .series, .vtkhdf), Exodus "
    "(.e), XDMF (.xdmf), CGNS (.cgns), EnSight (.case), OpenFOAM cases and MODFLOW 6 (.grb)";

}  // namespace

std::string explain_foreign(const std::string& path, std::string_view bytes) {
  const std::filesystem::path name = lower_ascii(std::filesystem::path(path).filename().string());
  const std::string extension = name.extension().string();
  const std::string start =
      lower_ascii(std::string(bytes.substr(std::min(bytes.find_first_not_of(" \t\r\n"), bytes.size()), 32)));
  const auto named = [&](const ForeignFormat& format) {
    const auto has = [&](const std::string& ending) {
      return fmt::format(" {}", format.endings).find(' ' + ending + ' ') != std::string::npos;
    };
    return !extension.empty() && (has(extension) || has(name.stem().extension().string() + extension));
  };
  const auto begun = [&](const ForeignFormat& format) {
    return !format.start.empty() && start.starts_with(format.start);
  };
  const auto* found = std::find_if(foreign_formats.begin(), foreign_formats.end(), named);
  if (found == foreign_formats.end())
    found = std::find_if(foreign_formats.begin(), foreign_formats.end(), begun);
  if (found != foreign_formats.end())
    return fmt::format("this looks like {}, which is not read. {}. {}", found->name, found->advice,
                       formats_read);
  if (start.starts_with("\x1f\x8b") || start.starts_with("pk\x03\x04"))
    return "the file is compressed. Unpack it first";
  if (extension == ".msh")
    return fmt::format("this is not a Gmsh mesh: it has no $MeshFormat line, and begins \"{}\". {}",
                       excerpt(bytes), formats_read);
  return fmt::format("its format is not known: {}, and it begins \"{}\". {}",
                     extension.empty() ? "it has no extension" : "no reader takes " + excerpt(extension),
                     excerpt(bytes), formats_read);
}

}  // namespace subcell
