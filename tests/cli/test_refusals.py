"""Bad input ends with status 2 and one message, before the solve."""

import pytest

STEADY = "-problem circular -dm_plex_box_faces 4,4 "
BOX = "-dm_plex_box_faces 4,4 "
FLOW = BOX + "-velocity 1,0 "

CASES = [
    ("", ["no equation", "-velocity"]),
    ("-problem circle", ["-problem circle", "circular"]),
    (STEADY + "-degre 3", ["-degre ", "did you mean -degree"]),
    ("-problme circular", ["-problme", "did you mean -problem"]),
    ("-dm_plex_filname a.msh -velocity 1,0 -inflow_inlet 1", ["-dm_plex_filname", "-dm_plex_filename"]),
    (STEADY + "-snes_view_foo", ["-snes_view_foo"]),
    (STEADY + "-snes_maxit 3", ["-snes_maxit", "-snes_max_it"]),
    (STEADY + "-sub_pc_typ lu", ["-sub_pc_typ "]),
    (STEADY + "-sub_pc_type lux", ["-sub_pc_type lux"]),
    (STEADY + "-ts_max_time 2", ["-ts_max_time", "does not apply"]),
    (STEADY + "-degree 7", ["-degree 7", "0 to 6"]),
    (STEADY + "-degree=3", ["-degree 3"]),
    (STEADY + "-ksp_type gmres -ksp_rtol small", ["-ksp_rtol small"]),
    (STEADY + "-ksp_type preonly -ksp_rtol 0.1", ["-ksp_rtol", "-ksp_type gmres"]),
    (STEADY + "mesh.msh", ["-dm_plex_filename mesh.msh"]),
    ("-problem gaussian -ts_type euler2", ["-ts_type euler2"]),
    ("-problem circular -dm_plex_filename none.msh", ["none.msh"]),
    ("-options_file none.opts", ["none.opts"]),
    ("-problem kpp -dm_plex_dim 1", ["-problem kpp", "2D"]),
    (BOX + "-velocity 1,0,0", ["-velocity", "2 components", "found 3"]),
    (BOX + "-velocity y, -x", ["-velocity", "quotation marks"]),
    (FLOW + "-flux u,u", ["-velocity and -flux"]),
    (FLOW + "-initial x + y", ['"+"', "quotation marks"]),
    (FLOW + "-initial x=0.5", ["-initial", "character 2"]),
    (FLOW + "-inflow 1,5", ["-inflow", "decimals"]),
    (FLOW + "-inflow -plot u.png", ["-inflow needs a value"]),
    (FLOW + "-source '-sin(x'", ["-source", "character 7"]),
    (FLOW + "-exact 'log(x-2)'", ["-exact is not finite at x = "]),
    (BOX + "-flux 'sqrt(u),u' -initial x", ["-flux sqrt(u),u", "wave speed"]),
    (FLOW + "-inflow_inlet 1", ["-inflow_inlet", "left", "top"]),
    (FLOW + "-output u.vtk", ["-output u.vtk", ".vtu"]),
    (FLOW + "-plot none/u.png", ["-plot none/u.png", "no folder"]),
    (FLOW + "-probe_points 0.5,2", ["-probe_points", "outside"]),
    (FLOW + "-restart none.h5", ["none.h5", "No such file"]),
]


@pytest.mark.parametrize("options, words", CASES)
def test_refusal_names_the_cause(subcell, options, words):
    message = subcell.refuses(options)
    assert [word for word in words if word not in message] == [], message


def test_data_that_are_bad_on_one_rank_stop_all_and_destroy_nothing(subcell, tmp_path):
    (tmp_path / "u.vtu").write_text("earlier")
    message = subcell.refuses(FLOW, "-initial 'sqrt(1.9 - x - y)' -output u.vtu", ranks=3)
    assert "-initial is not finite at x = " in message
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("u.vtu", "earlier")]
