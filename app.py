"""The WSGI application, for any server. `python app.py` serves it as `portal serve` does."""

if __name__ == "__main__":
    import sys

    from portal.cli import main

    main(["serve", *sys.argv[1:]])
else:
    from portal import create_app
    from portal.support import logs

    logs.configure()
    app = create_app()
