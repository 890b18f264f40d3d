"""S-158:100, as far as it concerns HDF5 files and their exchange sets; and our own checks."""

from s100raster.formats.checks.checklist import Checklist, critical, error, warning
from s100raster.formats.part10c.profile import PARTS, SPECS

_NAMES = " ".join([*(f"{at}.spelling" for at in SPECS), *(f"{at}.misspelt" for at in PARTS)])
_UNKNOWN = "the products' own lists make this a warning"
_BOX = "the standards do not say whether a box is around the grid points or around their cells"
_NEEDS_ROOT = "It needs the IHO's root certificate: use `verify` with `--root`"

_FILES = {
    "0001": critical(
        "Each feature and each member is in the product's feature catalogue",
        "information.feature information.code",
    ),
    "0004": critical(
        "A record has each mandatory member of the product, and `Group_F` has no row twice",
        "values.unbound information.repeated",
    ),
    "0005": critical("A value of an enumeration is one of its codes, or the fill", "values.code"),
    "0006": critical("A record's time has the form of a date and time", "values.text"),
    "0047": error("The file holds a coverage", "file.empty"),
    "0048": critical("A grid's array is not transposed", "values.order"),
    "0049": critical(
        "`startSequence` and `extent` are whole steps from the origin, one for each axis",
        "instance.value/startSequence instance.extent",
    ),
    "0050": critical(
        "Records have the members and types of `Group_F`, and gaps hold the fill value",
        "values.types values.count values.fill",
    ),
    "0186": error("No object has two names", "file.twice"),
    "0187": error("Each link leads to an object in the file", "file.link"),
    "0188": critical(
        "Types, dates and times have the forms of table 10c-1",
        "file.width root.form instance.form values.form",
    ),
    "0189": critical("Values lie within the ranges of `Group_F`", "values.range"),
    "0190": critical("Names are spelt as they should be, in their letter case too", _NAMES),
    "0191": critical(
        "There is a `Group_F`, and instances are named after their feature and numbered from 1",
        "root.member feature.name",
    ),
    "0192": error("`metaFeatures` names a GML or ISO 8211 file", "root.value/metaFeatures"),
    "0193": critical("Cells are in the order of `sequencingRule`", "cells.order"),
    "0194": error("A tile's index is an integer called `tileIndex`", "tiles.index"),
    "0195": critical("Values groups are called `Group_nnn`", "values.name"),
    "0196": error("An instance has at most 999 values groups", "instance.many"),
    "0197": critical("The root has no unknown attribute", "root.extra", disputed=_UNKNOWN),
    "0198": critical("Root attributes have their types", "root.type"),
    "0199": critical(
        "Root attributes are there when they are due, and have allowed values",
        "root.missing root.due root.value",
    ),
    "0200": critical("A user-defined CRS is in degrees or metres", "root.value/horizontalCS"),
    "0201": critical(
        "Its datum, meridian and spheroid are EPSG's",
        "root.value/horizontalDatum,primeMeridian,spheroid",
    ),
    "0202": critical("Its projection is one of table 10c-24", "root.value/projectionMethod"),
    "0203": warning("No attribute of a user-defined CRS is beside an EPSG code", "root.needless"),
    "0204": critical(
        "`Group_F` has `featureCode`, and a table for each feature in it",
        "information.absent information.empty",
    ),
    "0205": critical(
        "Its datasets have their types, and its rows name HDF5 classes and kinds of interval",
        "information.layout information.word",
    ),
    "0206": warning("`Group_F` holds nothing unknown", "information.extra"),
    "0207": critical("Its fill values and limits are numbers, or empty", "information.number"),
    "0208": critical("`featureCode` lists each feature of the file", "information.unlisted"),
    "0209": critical(
        "`Group_F` has a row for each member that is not known to be optional",
        "information.lacks values.unlisted",
    ),
    "0210": warning(
        "It has a row for each optional member that is used", "values.unlisted/optional"
    ),
    "0211": critical(
        "A container has the parts of its coding format, and an instance",
        "feature.missing feature.absent feature.empty feature.misplaced",
    ),
    "0212": critical(
        "Its attributes and datasets have their types", "feature.type feature.layout table.repeated"
    ),
    "0213": critical("It has no unknown attribute", "feature.extra", disputed=_UNKNOWN),
    "0214": critical(
        "Its attributes have allowed values, which agree with the rest of the file",
        "feature.value feature.count feature.scan feature.roles feature.extremes feature.beyond",
    ),
    "0215": warning("The ids of an attribute table are above 0", "table.ids"),
    "0216": warning("Each of its ids is used in a grid", "table.unused"),
    "0217": warning("It has a column besides `id`", "table.bare"),
    "0218": warning("Its columns are the product's, if that is S-102", "table.column"),
    "0219": warning("Its columns have simple types", "table.complex"),
    "0220": critical(
        "An instance has the parts of its coding format, and a values group",
        "instance.missing instance.absent instance.empty",
    ),
    "0221": critical(
        "Its attributes and datasets have their types", "instance.type instance.layout"
    ),
    "0222": critical(
        "Its attributes have allowed values, which agree with the rest of the file",
        "instance.value instance.stations instance.record instance.period instance.scan",
    ),
    "0223": error(
        "It has no unknown attribute. Without a product's list, this is disputed", "instance.extra"
    ),
    "0224": critical("Its box and its grid are valid in the CRS", "instance.range"),
    "0225": critical("East exceeds west, and north exceeds south", "instance.order"),
    "0226": critical(
        "The box lies within the root's. If only two of its corners do, this is disputed",
        "instance.outside",
    ),
    "0227": critical("The origin is valid in the CRS, and inside the box", "instance.origin"),
    "0228": critical(
        "Spacings are positive",
        "instance.value/gridSpacingLongitudinal,gridSpacingLatitudinal,gridSpacing",
    ),
    "0229": critical("A spacing does not exceed the box", "instance.spacing"),
    "0230": critical("A grid has at least one cell", "instance.cells", disputed=_BOX),
    "0231": critical(
        "The box spans the grid points or their cells", "instance.span", disputed=_BOX
    ),
    "0232": critical(
        "The origin is at the box's south-west corner, or half a cell inside it",
        "instance.corner",
        disputed=_BOX,
    ),
    "0233": warning("`startSequence` suits the signs of the scan direction", "instance.start"),
    "0234": error("A tiling group has more than one tile", "tiles.single"),
    "0235": error("The tiles cover all the data", "tiles.uncovered"),
    "0236": error("A tiling group follows table 10c-13", "tiles.attribute tiles.member"),
    "0237": critical("An indexes group follows table 10c-14", "index.attribute index.member"),
    "0238": critical("`Positioning` has its datasets", "positions.absent"),
    "0239": critical(
        "They have their types, members and lengths, and triangles name nodes that are there",
        "positions.layout positions.members positions.names positions.length",
    ),
    "0240": warning("`Positioning` holds nothing unknown", "positions.extra"),
    "0241": critical("It is there only in formats 1, 3, 4, 7 and 8", "positions.misplaced"),
    "0242": critical(
        "A values group has the parts of its coding format",
        "values.missing values.due values.absent cells.missing",
    ),
    "0243": critical(
        "Its attributes and datasets have their types and shapes",
        "values.type values.layout values.rank values.shape values.misplaced cells.type",
    ),
    "0244": critical(
        "Its attributes have allowed values, which agree with the rest of the file",
        "values.value values.beyond cells.value",
    ),
    "0245": critical(
        "There is one values group for each time, in order, except in formats 4 and 8",
        "instance.times",
    ),
    "0246": critical("Values groups are numbered from 001, with no gap", "values.gap"),
    "0247": critical("There are as many as `numGRP` says", "instance.count"),
    "0248": warning("A values group has no unknown attribute", "values.extra"),
    "0249": error(
        "`timeRecordInterval` is positive",
        "instance.value/timeRecordInterval values.value/timeRecordInterval",
    ),
    "0250": critical("Each id in a grid has a row in the attribute table", "table.row"),
    "0251": critical("An external reference reads `extObjRef:file:record`", "file.reference"),
    "5087": error("The superblock and the filters are those of HDF5 1.8.8", "file.version"),
    "5088": error("Only the HDF5 classes of table 10c-1 are used", "file.class"),
}

_SETS = {
    "0256": error("The root certificate is the IHO's", not_made=_NEEDS_ROOT),
    "0257": error("It is in date", not_made=_NEEDS_ROOT),
    "0258": error("The data server's certificate comes from it", not_made=_NEEDS_ROOT),
    "0259": error("That certificate is in date", not_made="It needs a date: use `verify`"),
    "0260": error("Each certificate that a signature names is in the set", "signature.certificate"),
    "0261": critical("From S-100 5.2, the algorithm is ECDSA-384-SHA2", "signature.algorithm"),
    "0262": error("A compressed file is a zip with DEFLATE", "record.compression"),
    "0263": critical("A permit file has `PERMIT.SIGN`", "set.permit"),
    "0264": critical("Decryption succeeds", not_made="Nothing is decrypted"),
    "0266": error("Signatures' ids are unique", "signature.repeated"),
    "0267": error("A hash in `datasetID` is that of its file", "signature.hash"),
    "0268": critical("There is a `CATALOG.XML`, of that name", "set.catalogue"),
    "0269": critical("There is a `CATALOG.SIGN` beside it, of that name", "set.sign"),
    "0270": critical("Each product's files are in a folder of its name", "set.product"),
    "0271": critical(
        "They are in its `DATASET_FILES`, `SUPPORT_FILES` and `CATALOGUES`", "set.folder"
    ),
    "0274": critical("The catalogue is in `S100_ROOT`", "set.root"),
    "0275": critical("Each file is listed and signed", "set.unlisted signature.none"),
    "0276": error("The catalogue's signature verifies", "signature.catalogue"),
    "0277": error("Each file's signatures verify", "signature.file"),
    "0283": error("Datasets' names are unique", "record.repeated"),
    "0284": error("A name is the product's number, a producer's code, and more", "record.name"),
    "0300": critical(
        "The catalogue is XML, and a record has its name, date and product. The rest of the "
        "schema is not checked",
        "record.schema",
    ),
    "0303": critical("A name has the form that its product gives", "record.naming"),
    "0313": error("Encrypted data says `S100p15`", "record.scheme"),
    "0314": error("A record's box is the dataset's", "record.box"),
    "0315": error("Its time extent is the dataset's", "record.times"),
    "0316": error("Its time extent is in order", "record.period"),
    "0317": error("Its date and time of issue are the dataset's", "record.issue"),
    "0318": error("A coverage is one GML polygon", "record.polygon"),
    "0319": error("The polygon is in EPSG:4326", "record.system"),
    "0320": error("Its exterior is a closed ring", "record.exterior"),
    "0321": error("Its interiors are closed rings", "record.interior"),
    "0322": error("It has an id", "record.id"),
    "0323": critical("The stated resolution is about the grid's spacing", "record.resolution"),
    "0324": critical(
        "The product, its edition, the dataset's edition and the datums agree with the dataset",
        "record.field",
    ),
}

GENERIC = Checklist("S-158:100", "1.0.0", "S-100 5.2.0", _FILES | _SETS)

# What the standards demand, and S-158:100 has no number for. These take what no other check does.
_OWN = (
    warning("Each feature in `featureCode` has a group", "information.groupless"),
    warning("A group has no unknown dataset or group", "file.stranger"),
    warning(
        "The dataset `uncertainty` has members of the feature, and values from 0 or -1",
        "instance.uncertain",
    ),
    warning("In a product, a box around cells has the origin in its first", "instance.shifted"),
    warning("A product's box does not cross 180 degrees", "instance.crossing"),
    error("An instance's box encloses its data", "instance.encloses"),
    error("Coordinates have the size of `coordinateSize`, or the default", "positions.size"),
    error("Cells do not overlap", "cells.overlap"),
    error("An edge has at most two triangles, and `adjacency` is right", "positions.mesh"),
    warning("A triangle has an area", "positions.flat"),
    error("A record's coverage, latitude first, meets its dataset's box", "record.coverage"),
    error("Each file that a catalogue lists is in the set", "set.missing"),
)
OWN = Checklist("s100raster", "", "", {str(n): check for n, check in enumerate(_OWN)})
