function qlr_serve()
% Answer qlr's requests, which arrive as files in this folder. matlab.py is the other end.
  exchange = getenv('QLR_EXCHANGE');
  is_octave = exist('OCTAVE_VERSION', 'builtin') > 0;
  if is_octave
    crash_dumps_octave_core(false);
    warning('off', 'Octave:shadowed-function');
    load_packages();
    switch_off_drawing(fullfile(exchange, 'drawing'));
  end
  setup = load(fullfile(exchange, 'setup.mat'));
  home = as_text(setup.home);
  folders = strsplit(genpath(home), pathsep());
  is_hidden = @(folder) ~isempty(strfind(folder(numel(home) + 1:end), [filesep() '.']));
  addpath(strjoin(folders(~cellfun(is_hidden, folders)), pathsep()));
  cd(home);
  send(exchange, struct('seconds', 0));
  pending = fullfile(exchange, 'request.mat');
  while true
    await(pending);
    request = load(pending);
    remove(pending);
    send(exchange, answer(setup.name, request, is_octave));
    cd(home);
  end
end

function await(name)
  pausing = builtin('pause', 'on');
  file = fopen(name, 'r');
  while file < 0
    builtin('pause', 0.002);
    file = fopen(name, 'r');
  end
  fclose(file);
  builtin('pause', pausing);
end

function remove(name)
  if exist('OCTAVE_VERSION', 'builtin')
    unlink(name);
  else
    delete(name);
  end
end

function reply = answer(name, request, is_octave)
  inputs = {request.image, logical(request.missing)};
  if isfield(request, 'params')
    inputs{3} = parameters(request);
  end
  try
    outputs = qlr_call(name, inputs, @() begin(request.seed, is_octave));
    seconds = stopwatch('stop');
    [estimate, history, pictures] = outputs{:};
    if ~isnumeric(estimate)
      error('returned a %s, not a numeric array', class(estimate));
    end
    if ~(isnumeric(history) && isreal(history) && isvector(history) && numel(history) > 1)
      history = [];  % a second output may be anything, such as a count
    end
    reply = struct('estimate', full(estimate), 'history', full(history), 'seconds', seconds);
    reply = with_pictures(reply, pictures);
    reply.twins = as_bytes(twins(is_octave));
  catch fault
    reply = struct('fault', as_bytes(described(fault)));
    reply.files = as_bytes(strjoin({fault.stack.file}, char(10)));
  end
end

function params = parameters(request)
% The function's third argument: what the user has set, and `watch`.
  params = struct();
  for field = fieldnames(request.params)'
    value = request.params.(field{1});
    if isa(value, 'uint8')
      value = as_text(value);
    end
    params.(field{1}) = value;
  end
  if ~isfield(params, 'watch')
    params.watch = @(X) stopwatch('step', X, request.steps_per_doubling);
  end
end

function begin(seed, is_octave)
% Seed the random generators, and start the clock.
  if is_octave
    for generator = {@rand, @randn, @rande, @randg, @randp}
      generator{1}('state', seed);
    end
  else
    rng(seed, 'twister');
    pause('off');
  end
  stopwatch('start');
end

function reply = with_pictures(reply, pictures)
% Add the fields of a third output that have the estimate's rows and columns. That output may be
% anything else too, such as a count or a struct of factors.
  if ~(isstruct(pictures) && isscalar(pictures))
    return
  end
  count = 0;
  for name = fieldnames(pictures)'
    X = pictures.(name{1});
    is_array = (isnumeric(X) || islogical(X)) && ~isobject(X) && isreal(X);
    if is_array && size(X, 1) == size(reply.estimate, 1) && size(X, 2) == size(reply.estimate, 2)
      count = count + 1;
      reply.(sprintf('name%d', count)) = as_bytes(name{1});
      reply.(sprintf('picture%d', count)) = double(full(X));
    end
  end
end

function varargout = stopwatch(action, X, steps_per_doubling)
% Time a solve, in wall and processor seconds, less the time that watching its steps takes.
  persistent wall cpu watched steps unsent
  if strcmp(action, 'start')
    [watched, steps, unsent] = deal([0, 0], 0, []);
    [wall, cpu] = deal(tic(), cputime());
    return
  end
  elapsed = [toc(wall), cputime() - cpu];
  if strcmp(action, 'stop')
    varargout = {elapsed - watched};
    show(unsent);
    unsent = [];
    return
  end
  if steps_per_doubling
    steps = steps + 1;
    unsent = struct('step', steps, 'seconds', elapsed(1) - watched(1), 'iterate', {X});
    if ~mod(steps, 2 ^ max(0, floor(log2(steps / steps_per_doubling))))  % is_kept in watching.py
      show(unsent);
      unsent = [];
    end
  end
  watched = watched + [toc(wall), cputime() - cpu] - elapsed;
  varargout = cell(1, nargout);
end

function show(step)
% Hand an iterate over, and wait until it is taken, so that they do not pile up.
  if isempty(step)
    return
  end
  if isnumeric(step.iterate) && ~isobject(step.iterate)
    step.iterate = full(step.iterate);
  else
    step.iterate = [];
  end
  exchange = getenv('QLR_EXCHANGE');
  send(exchange, step);
  await(fullfile(exchange, 'taken'));
  remove(fullfile(exchange, 'taken'));
end

function text = twins(is_octave)
% A line for each function that ran, where the user has another of its name with other text.
  text = '';
  for name = loaded_functions(is_octave)
    if is_octave
      files = file_in_loadpath([name{1} '.m'], 'all');
    else
      files = which([name{1} '.m'], '-all');
    end
    is_foreign = @(root) strncmp(files, root, numel(root));
    files = files(~is_foreign(system_folder(is_octave)) & ~is_foreign(getenv('QLR_EXCHANGE')));
    for k = 2:numel(files)
      if ~strcmp(without_spacing(files{1}), without_spacing(files{k}))
        text = [text, sprintf('%s ran, and not its differing twin %s\n', files{1}, files{k})];
      end
    end
  end
end

function text = without_spacing(file)
% Its text, less what editors change: line endings, empty lines, indents and the width of gaps.
  text = fileread(file);
  text(text > 127) = '?';  % a comment may be in any encoding, which regexprep would refuse
  text = strtrim(regexprep(text, {'\s*[\r\n]\s*', '[ \t]+'}, {'\n', ' '}));
end

function folder = system_folder(is_octave)
  folder = matlabroot();
  if is_octave  % its root may be /usr, where users' folders lie too
    folder = fullfile(folder, 'share', 'octave');
  end
end

function names = loaded_functions(is_octave)
  if ~is_octave
    names = inmem()';
    return
  end
  table = feval('__dump_symtab_info__');
  was_loaded = @(entry) isfield(entry.function_on_path, 'user_code');
  names = fieldnames(table.function_info)';
  names = names(structfun(was_loaded, table.function_info));
end

function load_packages()
% MATLAB's toolboxes need no loading, so authors' code loads none.
  for package = pkg('list')
    try
      pkg('load', package{1}.name);
    end
  end
end

function switch_off_drawing(folder)
% Without a screen, Octave fails at a figure and waits for ever at a bare pause.
  idle = strsplit(['annotation area axes axis bar barh box caxis cla clf close colorbar ' ...
    'drawnow errorbar figure gca gcf grid hold image imagesc imshow keyboard legend line loglog ' ...
    'mesh montage movegui plot plot3 print rectangle refresh saveas scatter semilogx semilogy ' ...
    'set sgtitle shading shg stairs stem subplot suptitle surf text title view waitbar ' ...
    'waitforbuttonpress xlabel xlim xticks ylabel ylim yticks zlabel zlim colormap']);
  bodies = repmat({'varargout(1:nargout) = {struct()};'}, size(idle));
  idle(end + 1:end + 2) = {'pause', 'get'};
  bodies{end + 1} = 'if nargin && isnumeric(varargin{1}), builtin("pause", varargin{1}); end';
  bodies{end + 1} = 'varargout = {ones(1, 4)};';
  mkdir(folder);
  for k = 1:numel(idle)
    file = fopen(fullfile(folder, [idle{k} '.m']), 'w');
    fprintf(file, 'function varargout = %s(varargin)\n%s\nend\n', idle{k}, bodies{k});
    fclose(file);
  end
  addpath(folder);
end

function text = described(fault)
% The message, with the innermost place in the user's own files.
  text = fault.message;
  home = pwd();
  for k = 1:numel(fault.stack)
    frame = fault.stack(k);
    [~, name, suffix] = fileparts(frame.file);
    if strncmp(frame.file, home, numel(home)) && ~any(strcmp(name, {'qlr_serve', 'qlr_call'}))
      text = sprintf('%s (%s%s, line %d)', text, name, suffix, frame.line);
      return
    end
  end
end

function text = as_text(bytes)
  text = '';
  if ~isempty(bytes)
    text = native2unicode(bytes(:)', 'UTF-8');
  end
end

function bytes = as_bytes(text)
% With a space at the end, as an empty text cannot be converted.
  bytes = unicode2native([text, ' '], 'UTF-8');
end

function send(exchange, reply)
% The reply gets its name once it is closed, as Windows cannot delete a file that is open.
  [draft, final] = deal(fullfile(exchange, 'reply_draft.mat'), fullfile(exchange, 'reply.mat'));
  save(draft, '-struct', 'reply', '-v6');
  if exist('OCTAVE_VERSION', 'builtin')
    fflush(stdout);  % what was printed belongs to this cell's log
    builtin('rename', draft, final);
  else
    movefile(draft, final);
  end
end
