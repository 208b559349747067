"""Start Chromium: the system's if there is one, or else Playwright's own."""

import shutil

from playwright.sync_api import Browser, Error, Playwright

_NAMES = ("chromium", "google-chrome", "chromium-browser")


def launch_chromium(playwright: Playwright) -> Browser:
    installed = next(filter(None, map(shutil.which, _NAMES)), None)
    try:
        return playwright.chromium.launch(executable_path=installed)
    except Error as error:
        raise OSError(
            f"Chromium did not start ({error.message.splitlines()[0]}). Install it with your "
            "package manager, or run: python -m playwright install chromium"
        ) from error
