"""Exchange catalogues, written as plain text."""

SIDES = ("westBoundLongitude", "southBoundLatitude", "eastBoundLongitude", "northBoundLatitude")


def entry(file, edition=1, purpose="newDataset", product="S-102", extra="", box=(3, 36, 4, 37)):
    sides = zip(SIDES, box, strict=False)
    box = "".join(f"<g:{side}><Decimal>{value}</Decimal></g:{side}>" for side, value in sides)
    return (
        f"<x:S100_DatasetDiscoveryMetadata><x:fileName>{file}</x:fileName>{extra}"
        f"<x:purpose>{purpose}</x:purpose><x:editionNumber>{edition}</x:editionNumber>"
        f"<x:boundingBox>{box}</x:boundingBox><x:verticalDatum>meanLowerLowWater</x:verticalDatum>"
        f"<x:productSpecification><x:name>{product}</x:name></x:productSpecification>"
        "</x:S100_DatasetDiscoveryMetadata>\n"
    )


def catalogue(folder, *entries, name="CATALOG.XML", encoding="utf-8"):
    tag = "x:S100_ExchangeCatalogue"
    text = f"<{tag} xmlns:x='x' xmlns:g='g'>{''.join(entries)}</{tag}>"
    (folder / name).write_text(text, encoding, newline="\r\n")
    return folder / name
