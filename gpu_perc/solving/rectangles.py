"""The conductance of a user's own rectangles: images, or arrays of bonds."""

from typing import Any, Unpack

from numpy.typing import ArrayLike

from gpu_perc.arrays import as_array, as_doubles, is_on_a_gpu, module_of, on_its_device, one_sample
from gpu_perc.errors import InputError
from gpu_perc.networks.plane import RectangleNetwork
from gpu_perc.networks.stack import Stack
from gpu_perc.options import Numbers, SolveOptions, public
from gpu_perc.solving.graphs import Wanted
from gpu_perc.solving.images import Image, check_sides, in_a_stack, parse_axis
from gpu_perc.solving.sharing import reduce_stack
from gpu_perc.solving.solve import Geometry, of_images


@public
def conductance(
    images: Image | ArrayLike | None = None,
    *,
    along: ArrayLike | None = None,
    across: ArrayLike | None = None,
    axis: int = 0,
    pixel_size: Numbers = None,
    periodic: bool = False,
    volume: bool = False,
    **options: Unpack[SolveOptions],
) -> Any:
    """The conductance between the two bars of your own rectangles.

    Give either images, or the two arrays of bonds. Two neighbouring pixels are joined by the
    harmonic mean of their conductivities. The bars touch the image's edges, half a pixel from the
    outer pixels' centres, so such a pixel meets its bar by twice its conductivity. A uniform image
    of L pixels along the current and H across it thus has the conductance sigma H / L. The
    effective conductivity of any image or rectangle of bonds is its conductance times L / H.

    Parameters
    ----------
    images : Image, or array of shape (rows, columns) or (n, rows, columns), optional
        The conductivity of each pixel, as Booleans, integers or floats; 0 is an insulator, and
        `inf` a perfect conductor. A side may have 16384 pixels.
        Here and below, a CuPy array stays on its GPU.
    along : array of shape (L, H) or (n, L, H), optional
        The bonds along the current. `along[i, j]` joins the sites (i, j) and (i + 1, j), and the
        sites with i = 0 and i = L are the bars.
    across : array of shape (L - 1, H - 1) or (n, L - 1, H - 1), optional
        The other bonds. `across[i, j]` joins the sites (i + 1, j) and (i + 1, j + 1).
    axis : int, default 0
        The axis of one image along which the current flows: 0 from its first row to its last, or 1
        from its first column to its last. With 1, the bonds' last two axes are swapped likewise.
    pixel_size : two floats, optional
        The width and the height of a pixel, in any one unit. By default pixels are square. In the
        formulas above, L and H are then lengths, and not counts of pixels. A volume takes the
        depth of a slice as a third.
    periodic : bool, default False
        Whether an image is one period of an endless pattern. The result is then its conductivity
        tensor, of the shape (2, 2) or (3, 3), whose indices are the axes of the array.
    volume : bool, default False
        Whether the last three axes are one sample (slices, rows, columns), and no stack of images.
        It lies between two plates, and `axis` may be 2.

    Returns
    -------
    float, or array of shape (n,)
        It is exactly 0 if no path joins the bars. CuPy arrays give a CuPy array.

    Raises
    ------
    InputError
        If a shape is wrong or past the limit, an entry is NaN or negative, or the conducting
        entries of one network differ by over a factor 1e240 (1e50 for arrays of bonds).
    BackendError
        If a back end that was asked for cannot run.

    Examples
    --------
    >>> round(gpu_perc.conductance(np.full((4, 2), 3.0)), 9)
    1.5
    >>> gpu_perc.conductance(along=np.ones((2, 4, 3)), across=np.ones((2, 3, 2))).round(9)
    array([0.75, 0.75])
    """
    if (images is None) == (along is None) or (along is None) != (across is None):
        raise InputError("give either images, or the bonds as both along= and across=.")
    if images is not None:
        geometry = Geometry(axis, pixel_size, periodic, volume)
        solution = of_images(images, geometry, Wanted(), options, described=False)
        return solution.tensor if periodic else solution.conductance
    if pixel_size is not None or periodic or volume:
        raise InputError("pixel_size, periodic and volume are for images. Leave them out.")
    along, across = as_array(along, "along"), as_array(across, "across")
    given = in_a_stack(along, "along"), in_a_stack(across, "across")
    stack = _of_bonds(*(each.swapaxes(1, 1 + parse_axis(axis, 2)) for each in given))
    conductances = reduce_stack(stack, options).results.conductances[:, 0]
    return one_sample(conductances) if along.ndim == 2 else conductances


def _of_bonds(along: Any, across: Any) -> Stack:
    count, length, height = along.shape
    check_sides((length, height))
    if across.shape != (count, length - 1, height - 1):
        raise InputError(
            f"along has {count} networks of {length} by {height} bonds, so across needs as many of "
            f"{length - 1} by {height - 1}; it has {across.shape}. No bond lies along a bar."
        )
    if is_on_a_gpu(along) != is_on_a_gpu(across):
        raise InputError("along and across must both be CuPy arrays, or neither.")
    with on_its_device(along):
        if along.dtype != across.dtype:
            along, across = as_doubles(along), as_doubles(across)
        bonds = module_of(along).zeros((count, 2, length, height), along.dtype)
        bonds[:, 0], bonds[:, 1, 1:, :-1] = along, across
    return Stack(RectangleNetwork(length, height), bonds)
