import pytest
from samtranslator.translator.transform import transform

from hookyard_cli import project


@pytest.fixture(scope="session")
def template():
    return project.template()


@pytest.fixture(scope="session")
def transformed():
    """The template that CloudFormation is given, after the SAM transform."""
    packaged = project.template()
    for properties, field, package in project.code_folders(packaged):
        properties[field] = f"s3://code/{package}"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_DEFAULT_REGION", "us-east-1")
        return transform(packaged, {}, None)


@pytest.fixture(scope="session")
def resources(transformed):
    return transformed["Resources"]
